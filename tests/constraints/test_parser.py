import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import buscorridor as bc
from buscorridor.constraints.declared import bind
from buscorridor.constraints.parser import parse
from buscorridor.constraints.terms import evaluate
from buscorridor.costing.today import corridor_of
from buscorridor.optimiser.starts import checked_start
from buscorridor.programme.quantities import NAMES
from buscorridor.scenario.settings import Constraint
from support import coarse, example

LABELS = {"period": ["peak", "7-9", "AM peak"], "direction": ["in", "0"], "pollutant": ["nox"]}
CORRIDOR = corridor_of(example())


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 3 * fleet ** 2 / -4", -1),
        ("sum(stops) - stops[in]", 2),
        ("sum(buses * headway_min)", 12),
        ('headway_min[7-9] + headway_min["AM peak"] + headway_min[ PEAK ] + stops[0]', 8),
        ("sqrt(8 * fleet) + log(exp(fleet))", 6),
        ("1_000 × fleet\n − 1e3", 1000),
    ],
)
def test_arithmetic(text, value):
    ((left, _, _),) = parse(f"{text} ≤ 0", LABELS)
    assert evaluate(left, lambda *_: 2.0, {}) == pytest.approx(value)


def test_a_chain_is_two_comparisons():
    assert parse("5 <= fleet <= 8", LABELS) == parse("5 <= fleet", LABELS) + parse(
        "fleet <= 8", LABELS
    )


@pytest.mark.parametrize(
    ("rule", "fix"),
    [
        ("fleat <= 3", "Did you mean 'fleet'"),
        ("fleet <= current_flet", "Did you mean 'current_fleet'"),
        ("headway_min[peek] <= 3", "Did you mean 'peak'"),
        ("fleet[peak] <= 3", "indexed by nothing"),
        ("fleet = 3", "Write =="),
        ("fleet < 3", "Write <="),
        ("fleet > 3", "Write >="),
        ("fleet =< 3", "with the = last"),
        ("fleet ^ 2 <= 3", r"Write \*\*"),
        ("total_cost <= 8,000", "thousands separator"),
        ("fleet <= 1e999", "not finite"),
        ("fleet <= inf", "not a finite number"),
        ("fleet <= 1 / (2 - 2)", "divides by zero"),
        ("fleet <= (-8) ** 0.5", "not finite"),
        ("1 / (fleet - fleet) <= 3", "no finite value"),
        ("fleet <= 9 ** 9 ** 9", "power beyond"),
        ("(fleet ** 5) ** 5 <= 3", "power beyond"),
        ("2 ** fleet <= 3", "plain number"),
        ("1 <= 2", "no decision"),
        ("current_fleet <= 9", "no decision"),
        ("fleet <= current_fleet", "need today's service"),
        ("fleet", "not a comparison"),
        ("", "cannot be read"),
        ("max(buses) <= 3", "only numbers and current_ values"),
        ("fleet <= max(3)", "needs two values"),
        ("abs(fleet) <= 3", "only functions"),
        ("sum(spacing_m) <= 3", "cannot add along the route"),
        ("sum(fleet) <= 3", "nothing to add"),
        ("spacing_m[east] <= spacing_m[west]", "only one direction"),
        ("fleet.real <= 3", "may hold only"),
        ("fleet <= 'a'", "may hold only"),
        ("fleet <= " + "1+" * 600 + "1", "longer than"),
        ("fleet <= " + "-" * 300 + "1", "nested more than"),
        ("fleet <= " + "(" * 300 + "1" + ")" * 300, "nested more than"),
        ({"require": "fleet <= 9", "from_km": 1}, "apply only to"),
        ({"require": "fleet <= 9", "direction": "east"}, "Remove its direction"),
        ({"require": "spacing_m <= 900", "direction": "eats"}, "Did you mean 'east'"),
        ({"require": "spacing_m <= 900", "from_km": 20}, "covers no cell"),
        ({"require": "spacing_m <= 900", "from_km": 4, "to_km": 2}, "covers no cell"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_name_the_constraint_and_the_fix(rule, fix):
    table = {"require": rule} if isinstance(rule, str) else rule
    with pytest.raises(bc.InputError, match=f"constraint 'mine'.*{fix}"):
        bc.optimise(coarse(require=[{"name": "mine", **table}]))


def test_nothing_is_ever_executed(tmp_path):
    marker = tmp_path / "marker"
    with pytest.raises(bc.InputError):
        bc.optimise(coarse(require=[f"fleet <= open({str(marker)!r}, 'w').write('x')"]))
    assert not marker.exists()


def test_every_bad_rule_is_reported_at_once_and_names_are_unique():
    rules = ["a <= 1", "b <= 1", {"name": "fleet_size", "require": "fleet <= 9"}]
    with pytest.raises(bc.InputError) as caught:
        bc.optimise(coarse(require=rules))
    assert len(caught.value.problems) == 3


def test_rules_that_expand_past_the_limit_are_refused():
    rules = [f"{'+'.join(['load_per_bus'] * 40)} <= {n}" for n in (997, 998, 999)]
    with pytest.raises(bc.InputError, match="the limit is 400,000"):
        bc.optimise(coarse({"model.cell_m": 10}, rules))


ATOMS = st.sampled_from(
    [
        *NAMES,
        "current_fleet",
        "current_spacing_m",
        "stops[uphill]",
        "buses[peak]",
        "0",
        "2",
        "1e14",
        "0.5",
    ]
)
TERMS = st.recursive(
    ATOMS,
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map(
            lambda t: f"({''.join(t)})"
        ),
        st.tuples(st.sampled_from(["sum", "sqrt", "log", "exp", "-"]), inner).map(
            "{0[0]}({0[1]})".format
        ),
    ),
    max_leaves=6,
)
TOKENS = ATOMS | st.sampled_from(
    [*"+-*/()[],.'\"=<>\\ \n\0", "<=", "**", "sum", "lambda:", "1j", "if", "__class__"]
)


@settings(max_examples=600)
@given(
    st.text()
    | st.lists(TOKENS, max_size=12).map("".join)
    | st.tuples(TERMS, TERMS).map(" <= ".join)
)
def test_any_text_gives_a_constraint_or_a_refusal(text):
    try:
        rule = bind("mine", Constraint(require=text), CORRIDOR)
        start = checked_start(CORRIDOR, [rule])
    except bc.InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert rule.decisions and list(rule.on(start))
