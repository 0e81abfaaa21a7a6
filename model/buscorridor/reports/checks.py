"""The things to check before trusting an answer, ordered by how much each could change it."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

from buscorridor.caveats import WARNINGS, kind_of, uncalibrated, warning
from buscorridor.reports.advice import new_headways
from buscorridor.reports.wording import during, in_currency, listing
from buscorridor.results.plan import Option, StopPlan
from buscorridor.scenario.keys import join_key, split_key
from buscorridor.scenario.records import Scenario

MUCH_WORSE, MUCH_WORSE_MIN = 4 / 3, 3
"""A headway is much worse if it grows by both this factor and these minutes."""
SMALL_REPAIR = 0.05
"""Of the riders counted."""


def calibration(scenario: Scenario) -> str:
    """What stands at the top, if anything."""
    periods = uncalibrated(scenario)
    when = listing([during(scenario, name) for name in periods])
    some = f" {when}" if len(periods) < len(scenario.periods) else ""
    return f"Uncalibrated: no running time was observed{some}. " if periods else ""


def things_to_check(
    scenario: Scenario,
    warnings: Sequence[str],
    option: Option | None = None,
    today: StopPlan | None = None,
) -> tuple[list[str], list[str]]:
    """Those for the screen, and the rest of the warnings."""
    texts = [*_assumed(scenario, {kind_of(text).name for text in warnings}), *warnings]
    if option and today:
        texts += _doubts(scenario, option, today)
    ranks = {text: _rank(scenario, text) for text in texts}
    texts.sort(key=lambda text: list(WARNINGS).index(ranks[text]))
    shown = [text for text in texts if ranks[text] != "report_only"]
    return shown, texts[len(shown) :]


def _rank(scenario: Scenario, text: str) -> str:
    _, rank, fields = kind_of(text)
    # An import's notes reach a scenario as text, so only their words give a repair's size.
    with suppress(KeyError, ValueError):
        sizes = fields["repaired"], fields.get("counted", "100")
        repaired, counted = (float(size.replace(",", "")) for size in sizes)
        if repaired <= SMALL_REPAIR * counted:
            return "report_only"
    return "note" if rank == "other" and text in scenario.notes else rank


def _assumed(scenario: Scenario, said: Collection[str]) -> Iterator[str]:
    origins = scenario.origins
    if uncalibrated(scenario):
        yield warning("guessed_traffic")
    of_periods = {path[2] for key in origins if (path := split_key(key))[0] == "periods"}
    has_times = any(period.times for period in scenario.periods.values())
    counted = any(kind_of(note).name == "counted_headways" for note in scenario.notes)
    guesses = {
        f"assumed {'clock times' if has_times else 'hours'}": of_periods & {"hours", "times"},
        "headways counted from trips": counted,
        "assumed headways": "current_headway_min" in of_periods and not counted,
        "an assumed layover": "operations.layover_min" in origins,
    }
    if guessed := [words for words, holds in guesses.items() if holds]:
        yield warning("guessed_today", guesses=listing(guessed))
    wage, riders = join_key("vehicles", scenario.vehicle, "crew_cost_per_h"), scenario.passengers
    values = {
        wage: ("crew", scenario.bus.crew_cost_per_h),
        "passengers.ride_value_per_h": ("riding", riders.ride_value_per_h),
        "passengers.wait_value_per_h": ("waiting", riders.wait_value_per_h),
        "passengers.access_value_per_h": ("walking", riders.access_value_per_h),
    }
    defaults = [
        f"{name} {in_currency(f'{value:,g}', scenario.currency)}"
        for key, (name, value) in values.items()
        if key in origins
    ]
    if defaults and "papers_values" not in said:
        yield warning("default_values", values=", ".join(defaults))


def _doubts(scenario: Scenario, option: Option, today: StopPlan) -> Iterator[str]:
    worse = [
        name
        for name, was in today.headway_min.items()
        if option.headway_min[name] >= max(MUCH_WORSE * was, was + MUCH_WORSE_MIN) - 1e-9
    ]
    if worse:
        yield warning("much_worse", headways=new_headways(scenario, option, today, worse))
    change = option.change
    if any(change.ranges["total"]) and not change.is_certain:
        yield warning("uncertain_total")
    if change.operator < 0 <= change.ranges["operator"][1]:
        yield warning("uncertain_saving")
