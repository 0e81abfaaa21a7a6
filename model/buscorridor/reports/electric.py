"""The answer of `compare`: should this route go electric, and what would that take?"""

from collections.abc import Iterator

from buscorridor.caveats import has_unlimited_range
from buscorridor.reports import wording
from buscorridor.reports.document import Cell, Section, Sheet
from buscorridor.reports.wording import Amount, count, listing, millions, rough_money, signed
from buscorridor.scenario.defaults import catalogue
from buscorridor.scenario.keys import split_key
from buscorridor.studies.compare import Comparison
from buscorridor.studies.same_service import Needs, SameService, co2_kg

# The columns of same_service.csv, and the titles of those that are shown.
COLUMNS = {
    "Buses, average day": "",
    "Buses, hardest day": "Buses",
    "Chargers, average day": "",
    "Chargers, hardest day": "Chargers",
    "kWh, average day": "",
    "kWh, hardest day": "",
    "Operator's cost": "Operator's cost ({})",
    "Against today": "Against today",
    "CO2 saved (t a year)": "CO2 saved (t a year)",
    "Cost of a tonne": "A tonne costs ({})",
    "Subsidy a bus to tie": "Subsidy a bus to tie ({})",
}
# By whether a vehicle costs the operator less, and whether it costs less in all.
ANSWERS = {
    (True, True): "Yes.",
    (True, False): "It pays the operator, but costs others more.",
    (False, True): "It costs the operator more, but pays overall.",
    (False, False): "Not on cost alone.",
}
DECISIVE_KEYS = {
    "price": "prices",
    "energy_per_km": "energy costs",
    "maintenance_per_km": "upkeep",
    "battery_kwh": "batteries",
    "charger_cost_per_day": "chargers",
    "design_auxiliary_kw": "the hardest day",
}


def service_name(study: Comparison) -> str:
    return f"{study.same_service_of}'s plan" if study.same_service_of else "today's service"


def _todays(study: Comparison) -> tuple[str, SameService]:
    return next(iter(study.same_service.items()))


def _is_electric(name: str, own: SameService) -> bool:
    return bool(own.bus.charging) or has_unlimited_range(name, own.bus)


def _cost(own: SameService, measure: str) -> float:
    assert own.life_cycle
    return own.life_cycle.per_route[measure][-1]


def verdict(study: Comparison) -> str:
    """For the best battery bus. With none, or if today's is one, for the best other vehicle."""
    today, base = _todays(study)
    others = {name: own for name, own in study.same_service.items() if name != today}
    if not others:
        return f"Only today's bus, {today}, was named. Name others with --vehicles."
    electric = {name: own for name, own in others.items() if _is_electric(name, own)}
    is_asked = bool(electric) and not _is_electric(today, base)
    # A vehicle of the user's own may be electric already, as a tram is.
    change = "go electric" if today in catalogue() else "go over to batteries"
    question = f"Should this route {change if is_asked else 'change its bus'}?"
    able = {n: own for n, own in (electric if is_asked else others).items() if not own.cannot}
    if not able:
        kind = "battery" if is_asked else "other"
        return f"{question} No {kind} bus of those compared can run {service_name(study)}."

    def rank(name: str) -> tuple[bool, float]:
        return is_asked and not able[name].bus.charging, _cost(able[name], "with_users")

    name = min(able, key=rank)
    own = able[name]
    operator, everyone = (_cost(own, m) - _cost(base, m) for m in ("operator", "with_users"))
    answer = ANSWERS[operator < 0, everyone < 0]
    if has_unlimited_range(name, own.bus) and min(operator, everyone) < 0:
        answer = "Only if its battery lasts, which is not modelled."
    elif study.footing and min(operator, everyone) < 0:
        answer = "Only if their prices are on one footing."
    gaps = [wording.more_or_less(rough_money(n, study.currency), n) for n in (operator, everyone)]
    return (
        f"{question} {answer} On {service_name(study)}, {name} costs the operator {gaps[0]} than "
        f"today's {today} over {study.scenario.life_cycle.horizon_years} years "
        f"({operator / (_cost(base, 'operator') or 1):+.1%}); with pollution and riders' time, "
        f"{gaps[1]}. {' '.join(_takes(study, own, base))}"
    )


def _fleet(day: Needs) -> str:
    return count(day.buses, "bus") + f" and {count(day.chargers, 'charger')}" * bool(day.chargers)


def _takes(study: Comparison, own: SameService, base: SameService) -> Iterator[str]:
    hard, mild, today = map(_fleet, (own.hardest_day, own.average_day, base.hardest_day))
    days = ", even on the hardest day"
    if hard != mild:
        days = f" on the hardest day ({mild} on an average one)"
    yield f"It needs {hard}{days * bool(own.bus.charging)}; today's takes {today}."
    if (tonnes := own.co2_saved_t_per_year) is not None and round(tonnes):
        text = f"It {'saves' if tonnes > 0 else 'adds'} {abs(tonnes):,.0f} t of CO2 a year"
        price = max(own.cost_per_tonne or 0, 0)
        yield text + (f", at {wording.money(price, study.currency)} a tonne." if price else ".")
    if (subsidy := own.against_today["operator"].break_even_subsidy) > 0:
        grant, further = rough_money(subsidy, study.currency), "further " * bool(own.bus.subsidy)
        is_beyond = subsidy > own.bus.price - own.bus.subsidy
        though = ", though that is more than the bus costs" * is_beyond
        yield f"A {further}subsidy of {grant} a bus would break even{though}."


def same_service_sheet(study: Comparison) -> Sheet:
    """A hardest day's count is shown after the average day's, if they differ."""
    base, rows = _todays(study)[1], []
    for name, own in study.same_service.items():
        if own.cannot:
            continue
        mild, hard, rivalry = own.average_day, own.hardest_day, own.against_today.get("operator")
        extra = _cost(own, "operator") - _cost(base, "operator")
        row: list[Cell] = [name]
        for low, high in ((mild.buses, hard.buses), (mild.chargers, hard.chargers)):
            both = Amount(high, f"{low} / " * (low != high) + f"{high}")
            row += [low, both] if high else [None, None]
        row += [mild.energy_kwh, hard.energy_kwh, millions(_cost(own, "operator"))]
        row += [signed(millions(extra)) if rivalry else None, own.co2_saved_t_per_year]
        if rivalry and extra > 0:
            row += [own.cost_per_tonne, rivalry.break_even_subsidy]
        rows.append(row)
    return Sheet("same_service", ["Vehicle", *COLUMNS], rows)


def same_service_section(study: Comparison) -> Section:
    sheet, terms = same_service_sheet(study), study.scenario.life_cycle
    titles = {
        column: title.format(study.currency)
        for at, (column, title) in enumerate(COLUMNS.items(), 1)
        if title and any(row[at] for row in sheet.cells)
    }
    varies = any(" / " in cell for row in sheet.texts() for cell in row[1:])
    return Section(
        f"Each on {service_name(study)}, over {terms.horizon_years} years discounted at "
        f"{100 * terms.discount_rate:g}%{' (average day / hardest day)' * varies}",
        sheet=sheet.view({"Vehicle": "Vehicle", **titles}),
        bullets=[
            f"{name} cannot run it: {own.cannot}."
            for name, own in study.same_service.items()
            if own.cannot
        ],
        figures=["battery"],
    )


def coasting_section(study: Comparison) -> Section:
    """For each battery that is modelled."""
    lines = []
    for name, own in study.same_service.items():
        coasting, plain = own.coasting, own.hardest_day
        if own.cannot or not (coasting and coasting.energy_kwh and plain.energy_kwh):
            continue
        kwh, buses = plain.energy_kwh - coasting.energy_kwh, plain.fleet - coasting.fleet
        whole = f" ({plain.buses} become {coasting.buses})" * (coasting.buses != plain.buses)
        fleet = f"{buses:.2f} buses{whole}" if round(buses, 2) or whole else "no buses"
        seconds = round(60 * (coasting.running_min - plain.running_min))
        lines.append(
            f"{name} saves {kwh:,.0f} kWh ({kwh / plain.energy_kwh:.1%}) and {fleet}"
            + (f", for {seconds} s more a round trip." if seconds else ".")
        )
    return Section("Coasting as far as it pays, on the hardest day", bullets=lines)


def doubts(study: Comparison) -> Iterator[str]:
    """What could turn this answer, beside the warnings."""
    (today, base), each = _todays(study), study.same_service
    if unlimited := [name for name, own in each.items() if has_unlimited_range(name, own.bus)]:
        yield f"No `charging`, so unlimited range and no chargers: {listing(unlimited)}."
    for name, own in each.items():
        rivalry = own.against_today.get("operator")
        if rivalry and rivalry.break_even_subsidy * rivalry.unrounded_subsidy < 0:
            yield f"Rounding up the fleets decides whether {name} costs less than {today}."
    if broken := ", ".join(base.plan.breaks):
        yield f"On {service_name(study)}, even {today} does not meet: {broken}."
    shipped = {path[2] for key in study.assumptions if (path := split_key(key))[0] == "vehicles"}
    if assumed := [words for key, words in DECISIVE_KEYS.items() if key in shipped]:
        yield f"Defaults, not your own figures: {listing(assumed)}."
    if any(own.bus.charging == "depot" and not own.cannot for own in each.values()):
        yield "A flat depot-charged bus is swapped at no cost, and none is recharged by day."
    if silent := [name for name, own in each.items() if co2_kg(own.plan) is None]:
        yield f"CO2 is not compared, for want of emissions_g_per_s.co2: {listing(silent)}."
