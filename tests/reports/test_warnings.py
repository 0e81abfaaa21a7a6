"""data/warnings.toml, against the code that words warnings and the code that ranks them."""

import re
from collections import defaultdict

import pytest

from buscorridor.caveats import WARNINGS, kind_of
from buscorridor.reports.checks import things_to_check
from reports.solved_examples import solved
from support import ROOT

ENTRIES = [(rank, *entry) for rank, kinds in WARNINGS.items() for entry in kinds.items()]


def test_each_warning_is_recognised_as_its_own_kind():
    for rank, name, wording in ENTRIES:
        assert kind_of(wording.format_map(defaultdict(lambda: 1.5)))[:2] == (name, rank)
    assert kind_of("Mind the overload on the bridge.")[:2] == ("", "other")


def test_the_list_and_the_source_agree():
    """If this fails, a warning was reworded or dropped, and its entry must follow."""
    code = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "model").rglob("*.py"))
    source = re.sub(r'"\s+f?"', "", code)  # Joins the lines of each string.
    used = set(re.findall(r'\bwarning\(\s*"(\w+)"', source))
    assert used == {name for _, name, wording in ENTRIES if not wording.endswith("…")}
    for _, name, wording in ENTRIES:
        if name not in used and not name.endswith("first_release"):
            # The importer puts its verb into the sentence on boardings.
            phrases = re.split(r"\{\w+}|[…%]|(?<=boardings were)", wording)
            assert [phrase for phrase in phrases if phrase.strip() not in source] == []


@pytest.mark.parametrize(
    ("note", "is_shown"),
    [
        ("500 of 10,000.0 boardings were left out: no position, 500.", False),
        ("501 of 10,000.0 boardings were left out: no position, 501.", True),
        ("To balance the boardings, alightings were changed by 9 a day, 5.0% of those.", False),
        ("To balance the boardings, alightings were changed by 1 a day, 5.1% of those.", True),
        ("Some of our boardings were left out.", True),
        ("1 of 100 boardings were counted by hand.", True),
        ("On 1.2 km, cruising speed holds the continuum's spacing at 150 m, not min.", False),
    ],
)
def test_what_stays_on_the_screen(note, is_shown):
    shown, rest = things_to_check(solved().scenario, [note])
    assert (note in shown, note in rest) == (is_shown, not is_shown)
