"""The options as a result holds them, and which one is recommended."""

from buscorridor.constraints.checking import breaches
from buscorridor.costing.today import todays_service
from buscorridor.plan.advice import advise
from buscorridor.plan.options import find_options, headway_excuses
from buscorridor.plan.pricing import Pricing
from buscorridor.plan.savings import change_of, coasting_change
from buscorridor.plan.search import Plans
from buscorridor.programme.service import Service
from buscorridor.results.filling import plan_fields
from buscorridor.results.plan import Option


def option_record(service: Service, pricing: Pricing, today: Service) -> Option:
    broken = breaches(service, pricing.constraints, headway_excuses(today))
    return Option(
        **plan_fields(service, broken),
        change=change_of(service, today),
        is_today=service.is_same_as(today),
        stop_advice=advise(service, pricing),
        coasting_would_change=None if service.corridor.coasts else coasting_change(service),
    )


def offer_options(plans: Plans) -> tuple[dict[str, Option | None], str | None]:
    corridor = plans.optimum.corridor
    today = todays_service(corridor, corridor.whole_buses)
    assert today is not None
    found = find_options(plans, today)
    distinct = {id(each.service): each for each in found.values() if each}
    records = {key: option_record(*each, today) for key, each in distinct.items()}
    options = {name: records[id(each.service)] if each else None for name, each in found.items()}
    has_own_budget = any("operator_cost" in c.decisions for c in plans.optimum.constraints)
    order = ("best", "same_budget") if has_own_budget else ("same_budget", "best", "same_service")
    return options, next((name for name in order if options[name]), None)
