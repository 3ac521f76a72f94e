"""The rates that a swarm gets from its radios, its split over dongles, and the cure when they are too few."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from mqs_flight.model.fleet import Fleet, FleetDrone
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.radio import DONGLES, NO_RADIO, RadioBudget, RadioUri, jamming, radio_uris
from mqs_flight.model.settings import FlightSettings
from mqs_flight.model.text import counted
from mqs_flight.planning.radio.air_time import TICK_HZ, AirTime, Rates

AMPLE_POSE_HZ = 50  # beyond this, spare air time goes to setpoints first
MOST_POSE_HZ = 55  # with more, the on-board filter takes up less of the drag, and the simulated drone tracks worse
GOOD_HZ = 40  # `radios: auto` adds dongles until setpoints and positions come this often
LEAST_HZ = 15  # of positions, and of setpoints under `rate_hz: auto`; a set-up that gives less is refused
# A drone fuses a pose as if it were new. In the simulator, with 10 ms of mocap latency on top, one whose poses come
# 42 ms late swings out of control, at any rate.
LATEST_POSE_S = 0.038
TELEMETRY_HZ = 5.0
MISSION_LOAD = 0.9  # the rest is for bursts of retries
WIRED_DELAY_S = 0.002
# Inside the licence-free band; ten apart while that lasts, and never closer than the 2 MHz that a signal takes.
CHANNELS = tuple(tens - offset for offset in (0, 4, 6, 2, 8) for tens in range(80, 0, -10))


@dataclass(frozen=True)
class _SetUp:
    flight: FlightSettings
    fleet: Fleet  # for its dongle and its positioning
    uris: tuple[RadioUri | None, ...]  # None: not on a radio
    count: int  # of the mission's drones, virtual ones included

    @property
    def onboard(self) -> bool:
        return self.fleet.positioning.system == "onboard"

    def by_dongle(self) -> dict[str, list[RadioUri]]:
        """Numbered dongles in order, then those named by serial number."""
        names = sorted({uri.dongle for uri in self.uris if uri}, key=lambda name: (len(name), name))
        return {name: [uri for uri in self.uris if uri and uri.dongle == name] for name in names}

    def air_times(self) -> list[AirTime]:
        dongle, orientation = DONGLES[self.fleet.dongle], self.fleet.positioning.send_orientation
        return [
            AirTime(self.flight.link, dongle, uris, orientation, self.flight.watchdog)
            for uris in self.by_dongle().values()
        ]

    def followers_on(self, air: AirTime) -> int:
        """At worst: drones get their slots from where they stand, so the leaders may all be on other dongles, or
        virtual."""
        return min(len(air.uris), max(max(self.count, len(self.uris)) - LEADERS, 0))

    def pose_delay(self, *, paused: bool = False) -> float:
        """While the swarm holds, goes home or lands, the leaders get setpoints too."""
        delays = (air.pose_delay(len(air.uris) if paused else self.followers_on(air)) for air in self.air_times())
        return 0.0 if self.onboard else max(delays, default=WIRED_DELAY_S)

    def spread_over(self, radios: int) -> "_SetUp":
        """A fleet's drones that have no radio stay without."""
        indices = [index for index, uri in enumerate(self.uris) if uri or not self.fleet.drones]
        spread = {index: _suggested_uri(index, number % radios) for number, index in enumerate(indices)}
        return replace(self, uris=tuple(map(spread.get, range(len(self.uris)))))

    def rates(self, setpoint_hz: float, position_hz: float) -> Rates:
        """Positions go up as poses, or come down as telemetry, whose period is a whole number of 10 ms."""
        if self.onboard:
            return Rates(float(setpoint_hz), 0.0, TICK_HZ / -(-TICK_HZ // position_hz))
        return Rates(float(setpoint_hz), float(position_hz), TELEMETRY_HZ)


def radio_budget(flight: FlightSettings, count: int, fleet: Fleet | None = None) -> RadioBudget:
    """The budget for the fleet as its URIs split it, or for `count` drones on the dongles that `flight` asks for.

    `count` is the mission's. A fleet with fewer real drones flies among virtual ones, which use no radio.
    """
    if fleet is not None:
        set_up = _SetUp(flight, fleet, radio_uris(fleet.drones), count)
    else:
        set_up = _SetUp(flight, Fleet(drones=()), (None,) * count, count)
        if flight.radios == "auto":
            radios = _fewest_radios(set_up, GOOD_HZ) or _fewest_radios(set_up, LEAST_HZ) or len(CHANNELS)
        else:
            radios = flight.radios
        set_up = set_up.spread_over(min(radios, count, len(CHANNELS)))

    rates, dongles, air_times = _best_rates(set_up), set_up.by_dongle(), set_up.air_times()
    names = list(dongles)
    problems = list(_address_problems(set_up))
    if not _carries(set_up, LEAST_HZ):
        problems.append(_overload(set_up, rates))
    return RadioBudget(
        link=flight.link,
        radio_of=tuple(names.index(uri.dongle) if uri else NO_RADIO for uri in set_up.uris),
        channels=tuple(uris[0].channel for uris in dongles.values()),
        setpoint_hz=rates.setpoint_hz,
        pose_hz=rates.pose_hz,
        telemetry_hz=rates.telemetry_hz,
        delay_s=max((air.delay(set_up.followers_on(air)) for air in air_times), default=WIRED_DELAY_S),
        load=max((air.load(rates, set_up.followers_on(air)) for air in air_times), default=0.0),
        problem=" ".join(problems),
        pose_delay_s=set_up.pose_delay(),
        other_channels=tuple(
            (radio, channel)
            for radio, uris in enumerate(dongles.values())
            for channel in list(dict.fromkeys(uri.channel for uri in uris))[1:]
        ),
    )


def best_carried(flight: FlightSettings, count: int, fleet: Fleet) -> tuple[FleetDrone, ...]:
    """The `count` drones of a larger fleet that are to fly, in the fleet's order.

    Those that ask for a slot always fly. The rest are the first in the file, unless those get less than GOOD_HZ and
    drones that are spread more evenly over the dongles get more.
    """

    def chosen(order: Sequence[int]) -> tuple[FleetDrone, ...]:
        indices = sorted(order, key=lambda index: fleet.drones[index].slot is None)[:count]
        return tuple(fleet.drones[index] for index in sorted(indices))

    def merit(drones: tuple[FleetDrone, ...]) -> tuple[bool, bool, float]:
        budget = radio_budget(flight, count, replace(fleet, drones=drones))
        jammed = jamming([("", uri) for uri in radio_uris(drones) if uri])
        return not budget.problem, not jammed, min(budget.setpoint_hz, budget.pose_hz or budget.telemetry_hz, GOOD_HZ)

    return max(chosen(range(len(fleet.drones))), chosen(_lightest_first(radio_uris(fleet.drones))), key=merit)


def _lightest_first(uris: Sequence[RadioUri | None]) -> list[int]:
    """An order of the drones that fills the dongles evenly, and each with as few channels as it can."""
    groups: dict[tuple[str, int, str], list[int]] = {}
    for index, uri in enumerate(uris):
        groups.setdefault(uri[:3] if uri else ("", index, ""), []).append(index)
    cost: dict[int, int] = {}
    taken: Counter[str] = Counter()
    for (dongle, _, _), indices in sorted(groups.items(), key=lambda group: -len(group[1])):
        switching = 2 if taken[dongle] else 1  # a second channel about doubles the time that each drone takes
        for index in indices:
            taken[dongle] += 1
            cost[index] = taken[dongle] * switching if dongle else 0
    return sorted(range(len(uris)), key=cost.__getitem__)


def suggested_uris(budget: RadioBudget) -> list[str]:
    """A URI for each drone, on the budget's dongles and channels."""
    uris = []
    for index, radio in enumerate(budget.radio_of):
        dongle = max(radio, 0)
        channel = budget.channels[dongle] if budget.channels else CHANNELS[0]
        uris.append(f"radio://{dongle}/{channel}/2M/{_suggested_uri(index, dongle).address.hex().upper()}")
    return uris


def describe_budget(budget: RadioBudget) -> str:
    """One line for a terminal or a report. It leaves out `budget.problem`."""
    poses = f"poses {budget.pose_hz:.0f} Hz, " if budget.pose_hz else ""
    rates = f"setpoints {budget.setpoint_hz:.0f} Hz, {poses}telemetry {budget.telemetry_hz:.0f} Hz"
    if not budget.radios:
        return f"no radio: {rates}"
    shares = []
    for radio, first in enumerate(budget.channels):
        *others, last = [first, *(channel for dongle, channel in budget.other_channels if dongle == radio)]
        channels = f"channels {', '.join(map(str, others))} and {last}" if others else f"channel {last}"
        shares.append(f"{budget.radio_of.count(radio)} on {channels}")
    split = ("; " if budget.other_channels else ", ").join(shares)
    link = "scheduled link (untested on hardware)" if budget.link == "scheduled" else "stock link"
    return (
        f"{link}, {counted(budget.radios, 'dongle')} ({split}): {rates}, "
        f"delay {budget.delay_s * 1e3:.0f} ms, {budget.load:.0%} of air time"
    )


def _suggested_uri(index: int, radio: int) -> RadioUri:
    """The address ends in the drone's number, as in Crazyswarm: E7E7E7E701 and up."""
    return RadioUri(str(radio), CHANNELS[radio % len(CHANNELS)], "2M", (0xE7E7E7E701 + index).to_bytes(5, "big"))


def _fits(set_up: _SetUp, air_times: Sequence[AirTime], rates: Rates) -> bool:
    """The mission leaves air time to spare, and a pause or an abort, which streams the leaders too, still fits."""
    return all(
        air.load(rates, set_up.followers_on(air)) <= MISSION_LOAD and air.load(rates, len(air.uris)) <= 1.0
        for air in air_times
    )


def _carries(set_up: _SetUp, rate_hz: float) -> bool:
    """Whether positions, and setpoints unless the mission fixes their rate, can come this often, and in time."""
    if set_up.pose_delay(paused=True) > LATEST_POSE_S:
        return False
    asked = set_up.flight.rate_hz
    if asked != "auto":
        rate_hz = max(min(rate_hz, asked), LEAST_HZ)
    return _fits(set_up, set_up.air_times(), set_up.rates(rate_hz if asked == "auto" else asked, rate_hz))


def _highest(fits: Callable[[int], bool], top: int = TICK_HZ) -> int:
    """The highest whole rate that fits; 1 if none does."""
    return next((rate for rate in range(top, 1, -1) if fits(rate)), 1)


def _best_rates(set_up: _SetUp) -> Rates:
    """Both rates rise together up to AMPLE_POSE_HZ; then setpoints take what they can, and positions the rest.

    What a lower fixed setpoint rate frees stays free: it is the user's way to unload a dongle. One that cannot be had
    gives way to the best that can, so that plans use rates that are true.
    """
    air_times = set_up.air_times()

    def fits(setpoint_hz: float, position_hz: float) -> bool:
        return _fits(set_up, air_times, set_up.rates(setpoint_hz, position_hz))

    setpoint_hz: float = _highest(lambda rate: fits(rate, min(rate, AMPLE_POSE_HZ)))
    position_hz = _highest(lambda rate: fits(setpoint_hz, rate), MOST_POSE_HZ)
    asked = set_up.flight.rate_hz
    if asked != "auto" and (asked < setpoint_hz or fits(asked, LEAST_HZ)):
        setpoint_hz, position_hz = asked, _highest(lambda rate: fits(asked, rate), max(position_hz, LEAST_HZ))
    return set_up.rates(setpoint_hz, position_hz)


def _fewest_radios(set_up: _SetUp, rate_hz: float) -> int | None:
    candidates = range(1, min(len(set_up.uris), len(CHANNELS)) + 1)
    return next((radios for radios in candidates if _carries(set_up.spread_over(radios), rate_hz)), None)


def _overload(set_up: _SetUp, rates: Rates) -> str:
    flight, dongles = set_up.flight, set_up.by_dongle()
    crowd = max(map(len, dongles.values()))
    cures = list(_cures(set_up)) or ["fly fewer drones"]
    return (
        f"The radio is overloaded: with {counted(crowd, 'drone')} on one dongle the {flight.link} link carries "
        f"{_shortfall(set_up, rates)}. To fix it: {'; or '.join(cures)}."
    )


def _shortfall(set_up: _SetUp, rates: Rates) -> str:
    asked, position_hz = set_up.flight.rate_hz, rates.pose_hz or rates.telemetry_hz
    if asked != "auto" and rates.setpoint_hz < asked:
        return f"setpoints at {rates.setpoint_hz:.0f} Hz, but flight.rate_hz is {asked:g}"
    if (late_s := set_up.pose_delay(paused=True)) > LATEST_POSE_S:
        return (
            f"setpoints at {rates.setpoint_hz:.0f} Hz, and poses {late_s * 1e3:.0f} ms late, "
            f"but beyond {LATEST_POSE_S * 1e3:.0f} ms a drone can swing out of control"
        )
    return f"setpoints at {rates.setpoint_hz:.0f} Hz and positions at {position_hz:.0f} Hz, but {LEAST_HZ} Hz is needed"


def _cures(set_up: _SetUp) -> Iterator[str]:
    """Changes that each remove the overload."""
    flight = set_up.flight
    if radios := _fewest_radios(set_up, GOOD_HZ) or _fewest_radios(set_up, LEAST_HZ):
        channels = ", ".join(map(str, CHANNELS[:radios]))
        where = f"2M, on channels {channels} in the fleet's URIs" if set_up.fleet.drones else f"flight.radios={radios}"
        yield f"spread the drones evenly over {counted(radios, 'dongle')} ({where})"
    automatic = replace(set_up, flight=flight.model_copy(update={"rate_hz": "auto"}))
    if _carries(automatic, LEAST_HZ):
        yield f"set flight.rate_hz=auto, which gives {_best_rates(automatic).setpoint_hz:.0f} Hz"
    scheduled = replace(set_up, flight=flight.model_copy(update={"link": "scheduled"}))
    inline = replace(scheduled, fleet=replace(set_up.fleet, dongle="2.0"))
    if _carries(scheduled, LEAST_HZ):
        yield "set flight.link=scheduled (untested on hardware)"
    elif _carries(inline, LEAST_HZ):
        yield "use flight.link=scheduled (untested on hardware) on a Crazyradio 2.0 with firmware 5.1 or later"
    order = [index for index in _lightest_first(set_up.uris) if set_up.uris[index]] if set_up.fleet.drones else []
    for real in range(len(order) - 1, 0, -1):
        fewer = tuple(uri if index in order[:real] else None for index, uri in enumerate(set_up.uris))
        if _carries(replace(set_up, uris=fewer), LEAST_HZ):
            yield f"enable only {counted(real, 'drone')}, and let --virtual fill the other slots"
            break


def _address_problems(set_up: _SetUp) -> Iterator[str]:
    dongle = DONGLES[set_up.fleet.dongle]
    named = [(drone.name, uri) for drone, uri in zip(set_up.fleet.drones, set_up.uris, strict=False)]
    for name, uri in named:
        if uri and not dongle.reaches(uri):
            yield (
                f"A {dongle.label} cannot reach {name} on channel {uri.channel} at {uri.data_rate}: give the drone "
                f"a channel up to {dongle.highest_channel} at 2M, with cfclient. If your dongles are of the older "
                "kind, Crazyradio PA, write dongle: pa in the fleet file."
            )
            break
    if set_up.flight.link != "scheduled":
        return
    if wired := [drone.name for drone in set_up.fleet.drones if not drone.uri.startswith(("radio:", "virtual:"))]:
        yield f"The scheduled link drives a Crazyradio, but {wired[0]} has no radio:// URI: set flight.link=stock."
    on_radio = [(name, uri) for name, uri in named if uri]
    if jam := jamming(on_radio):
        yield jam
    for (name, uri), (other_name, other) in itertools.combinations(on_radio, 2):
        if dongle.inline and uri.channel == other.channel and uri.address[-1] == other.address[-1]:
            yield (
                f"The addresses of {name} and {other_name} both end in {uri.address[-1]:02X}, so each would take the "
                "other's broadcast pose for its own: change the last byte of one, with cfclient."
            )
            break
