"""Every key of a scenario file, with its type and range.

Defaults that are facts about the world live in data/, where each has its origin.
"""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict

from buscorridor import size_limits

Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Money = Annotated[Number, Field(ge=0, le=1e13)]
Factor = Annotated[Number, Field(ge=0, le=1000)]
Km = Annotated[Number, Field(ge=0, le=size_limits.ROUTE_KM)]
Metres = Annotated[Number, Field(ge=1, le=size_limits.ROUTE_KM * 1000)]
Minutes = Annotated[Number, Field(ge=0.1, le=1440)]
Seconds = Annotated[Number, Field(ge=0, le=600)]
Years = Annotated[Number, Field(ge=0.5, le=100)]
Rate = Annotated[Number, Field(ge=0.001, le=10)]
Flag = Annotated[bool, Strict()]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Text = Annotated[str, Field(max_length=2000)]
# A name from the demand file. Loading gives a `speller` as the context; a saved result has none.
Label = Annotated[Name, AfterValidator(lambda name, info: (info.context or str)(name))]


class Frozen(BaseModel):
    """An immutable record that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class DemandSettings(Frozen):
    counts: Text | None = None
    """CSV file of counts by stop, relative to the scenario. Give this or `profile`."""
    profile: Text | None = None
    """CSV file of demand per km, relative to the scenario."""
    shape: Text | None = None
    """CSV file of the street's line, for maps and feeds: `direction`, `km`, `lat` and `lon`."""
    walk_reach_m: Metres
    """A stop's count is spread no further than this from it."""
    scale: Annotated[Number, Field(gt=0, le=1000)] = 1
    """Multiplies all demand."""
    repair: Literal["small", "any"] = "small"
    """Which imbalances are repaired, with a warning, instead of refused."""


class Period(Frozen):
    hours: Annotated[Number, Field(ge=0.01, le=24)]
    """Length of the period. Unset, the length of its `times`."""
    times: Name | None = None
    """Its clock times, such as `06:00-09:00,15:00-19:00`."""
    cruise_speed_kmh: Annotated[Number, Field(ge=1, le=200)]
    """Top speed between stops."""
    traffic_delay_min_per_km: Annotated[Number, Field(ge=0, le=60)] = 0
    """Time standing at signals and in queues."""
    headway_cv: Annotated[Number, Field(ge=0, le=5)] = 0
    """Standard deviation of the headway over its mean."""
    current_headway_min: Minutes | None = None
    """Today's headway. Give it for every period to compare with today."""
    current_running_min: Minutes | None = None
    """Today's round trip, without layover. Sets the traffic delay that reproduces it."""
    current_buses: Annotated[Number, Field(gt=0, le=1e4)] | None = None
    """The buses that really run today."""


class Passengers(Frozen):
    access_value_per_h: Money
    """Value of an hour's walking."""
    wait_value_per_h: Money
    """Value of an hour's waiting."""
    ride_value_per_h: Money
    """Value of an hour's riding."""
    walk_speed_kmh: Annotated[Number, Field(ge=0.1, le=50)]
    """Speed to and from the stop."""
    boarding_s: Seconds
    """Time for one rider to board."""
    alighting_s: Seconds
    """Time for one rider to alight."""
    party_size: Annotated[Number, Field(ge=1, le=100)]
    """Riders who arrive together; used when stopping on request."""
    long_headway_min: Minutes | None = None
    """Headway beyond which riders time their arrival. Unset, they arrive at random."""
    planned_wait_factor: Annotated[Number, Field(ge=0, le=1)]
    """Cost of a planned minute's wait against one at the stop; used with `long_headway_min`."""
    elasticity: Annotated[Number, Field(ge=-5, le=0)] = -1.0
    """Of riders to the whole cost of a trip, for the forecast. It is negative."""
    fare: Money = 0
    """The mean fare for a boarding, for the forecast."""


class Operations(Frozen):
    coasting: Flag = True
    """Whether buses may coast before they brake."""
    top_speed: Literal["cruise", "optimise"] = "cruise"
    """Reach the cruising speed on every link, or choose a top speed up to it."""
    stopping: Literal["all_stops", "on_request"] = "all_stops"
    """Call at every stop, or only where someone boards or alights."""
    re_entry_s: Seconds = 0
    """Time that a call loses to pulling in, pulling out and missed green lights."""
    layover_min: Annotated[Number, Field(ge=0, le=1440)] = 0
    """Rest and recovery time per round trip."""
    service_days_per_year: Annotated[Number, Field(ge=1, le=366)]
    """Days over which a year's capital cost is spread."""
    loop: Flag | None = None
    """Whether the first and last stop are one. Unset, a route with one direction is a loop."""


class RegimeFactors(Frozen):
    accelerate: Factor
    coast: Factor
    brake: Factor


class Emissions(Frozen):
    idle: Annotated[Number, Field(ge=0, le=1e4)]
    accelerate: Annotated[Number, Field(ge=0, le=1e4)]
    cruise: Annotated[Number, Field(ge=0, le=1e4)]
    coast: Annotated[Number, Field(ge=0, le=1e4)]
    brake: Annotated[Number, Field(ge=0, le=1e4)]


class Vehicle(Frozen):
    capacity: Annotated[Number, Field(ge=1, le=1e5)]
    """Riders a bus may carry."""
    price: Money
    """Purchase price of one bus."""
    life_years: Years
    """Years until the bus is replaced."""
    crew_cost_per_h: Money
    """Wages for an hour of one bus."""
    idle_cost_per_h: Money
    """Fuel and wear for an hour of standing."""
    stop_cost_per_h: Money
    """Upkeep of one stop for an hour of service."""
    stop_cost_per_day: Money
    """Cost of one stop for a day."""
    fixed_cost_per_day: Money = 0
    """Chargers, a depot or a track, for the whole route."""
    energy_per_km: Money
    """Cost of energy for a km of cruising."""
    maintenance_per_km: Money
    """Cost of maintenance for a km of cruising, when new."""
    acceleration_m_s2: Rate
    """Rate of acceleration."""
    braking_m_s2: Rate
    """Rate of braking."""
    coasting_m_s2: Rate
    """Rate at which a coasting bus slows; below the rate of braking."""
    door_s: Seconds
    """Time lost at each call, apart from boarding and alighting."""
    energy_factor: RegimeFactors
    """Energy per km against cruising, for `accelerate`, `coast` and `brake`."""
    maintenance_factor: RegimeFactors
    """Maintenance per km against cruising, for the same three."""
    emissions_g_per_s: Annotated[
        dict[Name, Emissions], Field(max_length=size_limits.POLLUTANTS)
    ] = {}
    """By pollutant, the rates for `idle`, `accelerate`, `cruise`, `coast` and `brake`."""
    maintenance_growth_per_year: Annotated[Number, Field(ge=0, le=10)] = 0
    """Life cycle: maintenance added by each year of age, as a share of a new bus's."""
    battery_price: Money = 0
    """Life cycle: price of a replacement battery. The first comes with the bus."""
    battery_life_years: Years | None = None
    """Life cycle: years until the battery is replaced."""
    subsidy: Money = 0
    """Life cycle: grant towards each bus bought."""
    charging: Literal["depot", "terminal"] | None = None
    """Where a battery is charged. Unset, the range is unlimited."""
    kwh_per_km: Annotated[Number, Field(gt=0, le=100)] | None = None
    """Battery: energy for a km of cruising."""
    auxiliary_kw: Annotated[Number, Field(ge=0, le=1000)] = 0
    """Battery: heating, cooling and lights, on an average day."""
    design_auxiliary_kw: Annotated[Number, Field(ge=0, le=1000)] | None = None
    """Battery: the same on the hardest day, which the limits use. Unset, `auxiliary_kw`."""
    battery_kwh: Annotated[Number, Field(ge=1, le=1e4)] | None = None
    """Battery: its size."""
    usable_share: Annotated[Number, Field(gt=0, le=1)] | None = None
    """Battery: the share of it that may be used; 0.8 is 80%."""
    charger_kw: Annotated[Number, Field(ge=1, le=1e4)] | None = None
    """Battery: the power of one charger."""
    charger_cost_per_day: Money = 0
    """Battery: the cost of one charger for a day."""


class Limits(Frozen):
    min_spacing_m: Metres
    """Shortest distance between stops."""
    max_spacing_m: Metres
    """Longest distance between stops. A longer link that exists today stays allowed."""
    min_headway_min: Minutes
    """Shortest headway."""
    max_headway_min: Minutes
    """Longest headway."""
    stop_capacity_pax: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    """Most riders who may board and alight at one call."""


class ModelSettings(Frozen):
    cell_m: Metres = 100
    """Length of the cells into which each direction is cut."""


class Objective(Frozen):
    user: Factor = 1
    """Weight on access, waiting and riding."""
    operator: Factor = 1
    """Weight on stops, fleet, crew, idling and distance."""
    pollution: Factor = 1
    """Weight on pollution."""
    fleet_price_per_day: Money = 0
    """What a bus is worth elsewhere. It steers the design and is no part of its cost."""


class Stretch(Frozen):
    direction: Label | None = None
    """The direction it applies to. Unset, every direction."""
    from_km: Km | None = None
    """Its start, from that direction's first stop."""
    to_km: Km | None = None
    """Its end."""


class Constraint(Stretch):
    name: Name | None = None
    """What results call it. Unset, its text."""
    require: str
    """The rule, such as `fleet <= 8`."""


class Site(Frozen):
    direction: Label
    """The direction in which a new stop could stand."""
    km: Km
    """Its position."""
    name: Name | None = None
    """Its name in the stop list."""
    lat: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Its latitude, for maps."""
    lon: Annotated[Number, Field(ge=-180, le=180)] | None = None
    """Its longitude."""


class PlanSettings(Frozen):
    method: Literal["best", "density"] = "best"
    """Choose stops by the dynamic programme, or place them from the density as the paper does."""
    keep: Annotated[tuple[Label, ...], Field(max_length=size_limits.STOPS)] = ()
    """Ids of stops that must stay, beside those marked `keep` in the counts."""
    remove_cost: Money = 0
    """One-off cost of removing a stop."""
    add_cost: Money = 0
    """One-off cost of adding a stop."""
    payback_years: Years
    """Years over which one-off costs are spread."""
    max_removed: Annotated[int, Strict(), Field(ge=0)] | None = None
    """Most of today's stops that may go, over all directions."""
    pair_stops: Flag = False
    """Whether stops that face each other stay or go together."""
    share_stops: Flag = False
    """Whether a stop that other routes use stays, unless `network` removes it from them all."""
    headways_min: Annotated[tuple[Minutes, ...], Field(max_length=200)] = ()
    """Headways that the timetable may use. Empty, any whole number of minutes."""
    sites: Annotated[tuple[Site, ...], Field(max_length=size_limits.STOPS)] = ()
    """Places where a new stop could stand."""
    no_stop: Annotated[tuple[Stretch, ...], Field(max_length=size_limits.CONSTRAINTS)] = ()
    """Stretches where no stop may stand."""


class Current(Frozen):
    stop_km: dict[Label, Annotated[tuple[Km, ...], Field(max_length=size_limits.STOPS)]] = {}
    """With a profile: today's stops, terminals included, by direction."""


class LifeCycle(Frozen):
    horizon_years: Annotated[int, Strict(), Field(ge=1, le=100)]
    """Years over which vehicles are compared."""
    discount_rate: Annotated[Number, Field(ge=0, le=1)]
    """Real discount rate a year; 0.03 is 3%."""


class Agency(Frozen):
    name: Name | None = None
    """The agency's name, for the exported feed."""
    url: Text | None = None
    """Its web address."""
    timezone: Name | None = None
    """Its time zone, such as `America/Los_Angeles`."""
    route: Label | None = None
    """What it calls this route, as the `other_routes` of counts spell it."""
    days: Literal["weekday", "saturday", "sunday", "weekend", "daily"] | None = None
    """The days that the counts are for."""
    start_date: date | None = None
    """The first day of the exported timetable."""
    end_date: date | None = None
    """Its last day."""


class Settings(Frozen):
    """Everything that a scenario file can say, with its defaults filled in."""

    format: Literal[1] = 1
    """Version of the file format."""
    name: Name
    """The route's name in results. Unset, the name of the file's folder."""
    values: Name
    """The set of default values and vehicles."""
    currency: Annotated[str, Field(max_length=10)]
    """Shown before sums of money. Nothing is converted."""
    vehicle: Name
    """A catalogue entry, or one of the file's own `[vehicles.NAME]` tables."""
    notes: Annotated[tuple[Text, ...], Field(max_length=200)] = ()
    """Caveats, repeated with the warnings of every result."""
    assumed: dict[Name, Text] = {}
    """Keys of this file that are guesses, each with a note; results list them as assumed."""
    demand: DemandSettings
    periods: Annotated[dict[Name, Period], Field(min_length=1, max_length=size_limits.PERIODS)]
    passengers: Passengers
    operations: Operations
    pollutant_cost_per_tonne: Annotated[dict[Name, Money], Field(max_length=size_limits.POLLUTANTS)]
    """Damage done by a tonne of each pollutant."""
    vehicles: Annotated[dict[Name, Vehicle], Field(max_length=size_limits.VEHICLES)]
    limits: Limits
    model: ModelSettings = ModelSettings()
    objective: Objective = Objective()
    constraints: Annotated[tuple[Constraint, ...], Field(max_length=size_limits.CONSTRAINTS)] = ()
    plan: PlanSettings
    current: Current = Current()
    life_cycle: LifeCycle
    agency: Agency = Agency()

    @property
    def bus(self) -> Vehicle:
        """The chosen vehicle."""
        return self.vehicles[self.vehicle]
