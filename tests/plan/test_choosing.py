import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import buscorridor as bc
from buscorridor.constraints.checking import breaches
from buscorridor.constraints.declared import constraints_of
from buscorridor.corridor.sites import known_sites
from buscorridor.costing.today import corridor_of
from buscorridor.optimiser.optimum import optimise_corridor
from buscorridor.plan.candidates import candidates_for
from buscorridor.plan.choosing import choose_stops
from buscorridor.plan.fixed_stops import tune
from buscorridor.plan.pricing import pricing_of
from buscorridor.solvers.engine import connect
from corridors import random_corridor
from support import coarse, example


def subsets(corridor):
    def of(km):
        return [
            km[[True, *kept, True]] for kept in itertools.product([True, False], repeat=len(km) - 2)
        ]

    each = [of(known_sites(corridor, name)) for name in corridor.directions]
    return [
        dict(zip(corridor.directions, choice, strict=True)) for choice in itertools.product(*each)
    ]


def priced_optimum(scenario):
    corridor = corridor_of(scenario)
    optimum = optimise_corridor(corridor, (), bc.Solver())
    return optimum.service, pricing_of(optimum.service, constraints_of(corridor), optimum.prices)


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.lists(st.booleans(), min_size=6, max_size=6))
def test_the_dynamic_programme_matches_brute_force(seed, switches):
    extras = [
        {"operations.stopping": "on_request"},
        {"plan.max_removed": 1},
        {"plan.remove_cost": 9000, "plan.add_cost": 20_000},
        {"plan.sites": [{"direction": "out", "km": 0.04}, {"direction": "out", "km": 0.21}]},
        {"plan.keep": ["out1"]},
        {"constraints": [{"require": "stops[out] >= current_stops[out]"}]},
    ]
    changes = {
        k: v for extra, on in zip(extras, switches, strict=True) if on for k, v in extra.items()
    }
    optimum, pricing = priced_optimum(
        random_corridor(seed, counts=True, changes=changes, most_stops=5, most_periods=2)
    )

    def priced(stop_km):
        service = pricing.service(stop_km)
        if breaches(service, pricing.constraints):
            return np.inf
        crew = service.rates.hours * service.rates.crew_cost
        fleet = ((pricing.prices.usage.standby - crew) * service.buses).sum()
        return service.total - service.cost["fleet"].item() + fleet + service.change_cost

    sites = {name: candidates_for(optimum, name) for name in optimum.stops}
    least = min(map(priced, subsets(optimum.corridor)))
    assert least < np.inf
    assert priced(choose_stops(sites, pricing)) == pytest.approx(least, rel=1e-10)


@pytest.mark.parametrize("seed", [1, 6, 11])
def test_under_a_budget_the_search_finds_the_best_subset_with_its_own_headways(seed):
    wide = {"limits.max_spacing_m": 2500, "limits.max_headway_min": 90}
    scenario = random_corridor(seed, counts=True, changes=wide, most_stops=4, most_periods=2)
    scenario = bc.change(
        scenario, require=[f"operator_cost <= {0.9 * bc.solve(scenario).plan.cost.operator}"]
    )
    optimum, pricing = priced_optimum(scenario)
    best = min(tune(km, pricing, connect("ipopt")).merit for km in subsets(optimum.corridor))
    assert best == pytest.approx((0, bc.solve(scenario).plan.objective), rel=1e-7)


def test_with_counts_the_plan_keeps_to_todays_stops_and_beats_today():
    result = bc.solve(example())
    assert result.plan.stops_removed > 2 and result.plan.stops_added == 0
    assert all(set(km) < set(result.current.stop_km[d]) for d, km in result.plan.stop_km.items())
    assert result.plan.cost.total < result.current.cost.total


def test_keep_a_cap_and_a_one_off_cost_each_hold_stops():
    free = bc.solve(example())
    gone = next(stop.stop_id for stop in free.stop_advice if stop.action == "remove")
    assert gone in bc.solve(example({"plan.keep": [gone]})).plan.stop_ids["uphill"]
    assert bc.solve(example({"plan.max_removed": 2})).plan.stops_removed == 2
    assert bc.solve(example({"plan.remove_cost": 1e7})).plan.stops_removed == 0
    cheap = bc.solve(example({"plan.remove_cost": 100}))
    days = 10 * cheap.scenario.operations.service_days_per_year
    assert cheap.savings.total - cheap.savings.net == pytest.approx(
        100 * cheap.plan.stops_removed / days
    )


def test_a_rule_that_no_real_stops_meet_is_named_and_a_listed_site_mends_it():
    rule = {"name": "hill", "require": "spacing_m <= 400", "direction": "uphill", "from_km": 4.6}
    with pytest.raises(bc.InfeasibleError, match=r"'hill': .* at uphill km 4\.50–5\.20") as caught:
        bc.solve(example(require=[rule]))
    assert caught.value.result.constraints[0].met_by_plan is False
    site = {"direction": "uphill", "km": 4.85, "name": "Quarry"}
    result = bc.solve(example({"plan.sites": [site]}, [rule]))
    assert [(s.name, s.lat is not None) for s in result.stop_advice if s.action == "add"] == [
        ("Quarry", True)
    ]


@pytest.mark.parametrize("scenario", [example, coarse])
@pytest.mark.parametrize("method", ["best", "density"])
def test_no_stop_stands_in_a_closed_stretch(scenario, method):
    result = bc.solve(
        scenario({"plan.no_stop": [{"from_km": 1.6, "to_km": 2.6}], "plan.method": method})
    )
    assert not [x for km in result.plan.stop_km.values() for x in km if 1.6 + 1e-9 < x < 2.6 - 1e-9]
    assert next(limit for limit in result.constraints if limit.name == "no_stop").binding


def test_the_papers_method_can_be_chosen_and_both_are_reported():
    best, paper = (bc.solve(coarse({"plan.method": method})) for method in ("best", "density"))
    assert (best.plan, best.other_plan) == (paper.other_plan, paper.plan)
    assert best.plan.cost.total < paper.plan.cost.total
    cells = paper.programme.along["east"]
    running = np.r_[0, np.cumsum(1000 * np.diff(cells.edges_km) / cells.spacing_m)]
    units = np.diff(np.interp(paper.plan.stop_km["east"], cells.edges_km, running))
    assert units == pytest.approx([running[-1] / round(running[-1])] * round(running[-1]))


def test_the_papers_method_rounds_up_where_rounding_down_breaks_a_limit():
    plan = bc.solve(
        coarse(
            {
                "plan.method": "density",
                "limits.max_spacing_m": 149.9,
                "passengers.access_value_per_h": 0.1,
            }
        )
    ).plan
    assert plan.stops["east"] == 75 and max(plan.along["east"].spacing_m) <= 149.9


def test_too_many_choices_are_refused():
    sites = [{"direction": "uphill", "km": round(n * 0.002 + 0.001, 3)} for n in range(2500)]
    with pytest.raises(bc.InputError, match="List fewer sites"):
        bc.solve(example({"plan.sites": sites}))
