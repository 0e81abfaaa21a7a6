"""The cheapest stops among the candidates, for given headways and prices.

A stop's cost depends only on itself and its two neighbours, so a dynamic programme over links is
exact. It sweeps along the street, holding the least cost for each link that spans its position.
Where stops are paired, it holds both directions' links at once. Where a count of stops binds, it
holds a tally too.
"""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from buscorridor.corridor.maths import Array, Indices, Num
from buscorridor.corridor.pairs import facing_stops, split_pairs
from buscorridor.corridor.sites import is_at, nearest
from buscorridor.plan.candidates import Candidates, refuse_if_large
from buscorridor.plan.counting import Choice, Layouts, best_layout
from buscorridor.plan.pricing import Pricing
from buscorridor.plan.tally import Tally
from buscorridor.programme.driving import Speeds, piece_by_piece, usage_of
from buscorridor.programme.service import change_costs

MOST_CROSSED_PAIRS = 6
TIE = 1e-13
"""A share of the cost for each km, so that a tie goes to the earlier stops and not to rounding."""
Pair = tuple[int, int]
Forced = Mapping[tuple[str, int], bool]
"""By direction and site, whether it must be a stop or must not."""


class _Turn(NamedTuple):
    """A site, and the cost of a stop there for each link in and each link out."""

    site: int
    ins: Indices
    outs: Indices
    cost: Array


class _Street(NamedTuple):
    """One direction's turns, in the order of the sweep."""

    name: str
    candidates: Candidates
    turns: list[_Turn]
    ends: Indices
    """The site at which the sweep leaves each link."""


def choose_stops(candidates: Mapping[str, Candidates], pricing: Pricing) -> dict[str, Array]:
    streets = [_street(name, own, pricing) for name, own in candidates.items()]
    facing = facing_stops(pricing.corridor)
    sites = [nearest(candidates[name].km, km).tolist() for name, km in facing.items()]
    pairs: list[Pair] = list(zip(*sites, strict=True))
    groups, chain = [[street] for street in streets], _in_order(pairs)
    if pairs:
        out, back = streets
        turns = [_Turn(t.site, t.outs, t.ins, t.cost.T) for t in reversed(back.turns)]
        groups = [[out, back._replace(turns=turns, ends=back.candidates.first)]]
        spanning = np.sum(back.candidates.last - back.candidates.first) / len(turns)
        refuse_if_large(sum(turn.cost.size for turn in out.turns) * spanning / 5, out.name)

    def best(forced: Forced, tallied: bool) -> Choice:
        """Pairs that the two directions meet in different orders are settled by branching."""
        choice = best_layout(pricing, [_sweep(g, chain, forced, pricing, tallied) for g in groups])
        split = np.flatnonzero(split_pairs(pricing.corridor, choice.stop_km))
        if not len(split) or choice.cost == np.inf:
            return choice
        pair = list(zip(facing, pairs[split[0]], strict=True))
        stays = (True, False) if len(forced) < 2 * MOST_CROSSED_PAIRS else (True,)
        branches = [best({**forced, **dict.fromkeys(pair, stay)}, tallied) for stay in stays]
        return min(branches, key=lambda branch: branch.cost)

    choice = best({}, tallied=False)
    return (choice if choice.counts_hold else best({}, tallied=True)).stop_km


def _in_order(pairs: Sequence[Pair]) -> tuple[Pair, ...]:
    """The most pairs that one direction meets in the reverse of the other's order."""
    chains: list[tuple[Pair, ...]] = [()]
    for pair in pairs:
        length = bisect_left(chains, -pair[1], lo=1, key=lambda chain: -chain[-1][1])
        chains[length : length + 1] = [(*chains[length - 1], pair)]
    return chains[-1]


def _street(name: str, own: Candidates, pricing: Pricing) -> _Street:
    corridor, prices, links = pricing.corridor, pricing.prices, own.links.alone
    speeds = pricing.speeds(links)
    by_link = pricing.penalised(pricing.excess(links, speeds))
    by_link += prices.stop[links.direction]
    by_link += corridor.weights["operator"] * change_costs(links)
    by_link += TIE * pricing.source.total * links.end
    costs = []
    for into, stops in own.stops():
        top = speeds.top[:, into]
        driven = Speeds(top, top if speeds.coast is speeds.top else speeds.coast[:, into])
        usage = usage_of(corridor.rates, stops, pricing.headway, driven, piece_by_piece)
        crowding = pricing.penalised(pricing.excess(stops, driven, of_stops=True))
        costs.append(prices.of(usage) + by_link[into] + crowding)
    sizes = np.cumsum([len(ins) * len(outs) for ins, outs in own.at_sites])
    parts = zip(own.at_sites, np.split(np.concatenate(costs), sizes[:-1]), strict=True)
    turns = [
        _Turn(site, ins, outs, cost.reshape(len(ins), len(outs)))
        for site, ((ins, outs), cost) in enumerate(parts)
    ]
    return _Street(name, own, turns, own.last)


def _sweep(
    streets: Sequence[_Street],
    chain: Sequence[Pair],
    forced: Forced,
    pricing: Pricing,
    tallied: bool,
) -> Layouts:
    """The least cost for each tally. `least` is by each street's spanning link, and by tally."""
    tally = Tally([s.candidates for s in streets], len(chain), pricing) if tallied else None
    spanning = [street.turns[0].ins for street in streets] + [np.zeros(1, dtype=np.intp)]
    least = np.full((1, 1, tally.size if tally else 1), np.inf)
    least[0, 0, 0] = 0.0
    done, history = [0] * len(streets), []

    def take_turn(side: int) -> None:
        nonlocal least
        site, ins, outs, cost = streets[side].turns[done[side]]
        table, links = least.swapaxes(0, side), spanning[side]
        ending = streets[side].ends[links] == site
        stays = forced.get((streets[side].name, site))
        stopping, passing = ending & (stays is not False), ~ending & (stays is not True)
        ways = table[stopping][:, None] + cost[ins.searchsorted(links[stopping])][..., None, None]
        onward = ways.min(axis=0, initial=np.inf)
        if tally:
            earlier = np.arange(tally.size) - tally.steps[side][outs, None, None]
            onward = np.where(earlier < 0, np.inf, np.take_along_axis(onward, earlier.clip(0), 2))
        if len(ways):
            came_by = ways.argmin(axis=0).astype(np.min_scalar_type(len(ways)))
            history.append((side, site, outs, links[stopping], spanning[1 - side], came_by))
        least = np.concatenate([table[passing], onward]).swapaxes(0, side)
        spanning[side] = np.concatenate([links[passing], outs])
        done[side] += 1

    for pair in (*chain, None):
        for side, street in enumerate(streets):
            last = len(street.turns) - 1
            until = last + 1 if pair is None else last - pair[1] if side else pair[0]
            while done[side] < until:
                take_turn(side)
        if pair:
            out, back = (s.ends[spanning[n]] == pair[n] for n, s in enumerate(streets))
            least[out[:, None] != back] = np.inf

    def stop_km(tallied_at: int) -> dict[str, Array]:
        link, kept = [int(links[0]) for links in spanning], [list[int]() for _ in streets]
        for side, site, outs, ins, others, came_by in reversed(history):
            if link[side] in (leaving := outs.tolist()):
                tallied_at -= tally.steps[side][link[side]] if tally else 0
                way = came_by[leaving.index(link[side]), others.tolist().index(link[1 - side])]
                link[side] = int(ins[way[tallied_at]])
                kept[side].append(site)
        return {s.name: s.candidates.km[sorted(own)] for s, own in zip(streets, kept, strict=True)}

    reached = np.flatnonzero(np.isfinite(least.ravel()))
    names: list[str] = [street.name for street in streets]
    if not len(reached):  # What was forced cannot be done.
        every, none = {s.name: s.candidates.km for s in streets}, np.zeros(1)
        return Layouts(none + np.inf, dict.fromkeys(names, none), none, lambda _: every)
    links: Num
    if tally:
        links, removed = tally.read(reached)
    else:
        chosen = stop_km(0)
        links = [np.array([len(km) - 1]) for km in chosen.values()]
        removed = np.array([sum(_removed(pricing, name, km) for name, km in chosen.items())])
    return Layouts(
        least.ravel()[reached],
        dict(zip(names, links, strict=True)),
        removed,
        lambda k: stop_km(int(reached[k])) if tally else chosen,
    )


def _removed(pricing: Pricing, direction: str, stop_km: Array) -> int:
    today = pricing.corridor.directions[direction].today_km
    return 0 if today is None else int((~is_at(stop_km, today)).sum())
