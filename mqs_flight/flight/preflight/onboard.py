"""The pre-flight checks of drones that find their own positions: deck, signal, variance, and a frame that all share."""

import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence

import numpy as np

from mqs_flight.flight.ports import BaseStation, DeckReport, Drone
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.flight.tracking.onboard import LARGEST_VARIANCE, DeckMonitor
from mqs_flight.model.arrays import Point

STEADY_S = 1.5  # of good reports; longer than a deck takes to admit that it has no signal
LONGEST_WAIT_S = 10.0
OLDEST_REPORT_S = 1.0
GEOMETRY_TOLERANCE_M = 0.02  # by which two drones may disagree about one place

Geometry = Mapping[int, BaseStation]

_USE_A_DECK = "Fit a Lighthouse or Loco deck, or name a motion capture system in the fleet file."
_NO_SIGNAL = {
    "lighthouse": "its Lighthouse deck receives none of the base stations that it has a geometry for. Switch them on, "
    "clear the line of sight, and check the system type and the calibration in cfclient's Lighthouse tab.",
    "loco": "its Loco deck hears too few anchors. Switch them on, and check their mode and positions in cfclient's "
    "Loco Positioning tab.",
}
_COPY_GEOMETRY = "In cfclient's Lighthouse tab, save the system configuration from {} and load it into this drone."


def check_positioning(
    drones: Sequence[Drone], names: Sequence[str], now: Callable[[], float]
) -> Generator[None, None, list[Check]]:
    """Yields once a tick, until every drone has been positioned for `STEADY_S`, or for `LONGEST_WAIT_S` at most.

    The drones must be connected, with their telemetry started and their estimators reset. From here on their telemetry
    also tells of their decks, by which `OnboardPoses` knows when to stop believing it.
    """
    requests, monitors = [drone.watch_positioning() for drone in drones], [DeckMonitor() for _ in drones]
    began_s = now()
    good_since, judged_s = [math.inf] * len(drones), [-math.inf] * len(drones)
    while True:
        for index, drone in enumerate(drones):
            report = drone.telemetry()
            if not (requests[index].ok and report and report.deck) or now() - report.arrived_s > OLDEST_REPORT_S:
                good_since[index] = math.inf
            elif report.arrived_s > judged_s[index]:
                judged_s[index], positioned = report.arrived_s, monitors[index].is_positioned(report.deck)
                good_since[index] = min(good_since[index], now()) if positioned else math.inf
        steady = [now() - since >= STEADY_S for since in good_since]
        decided = all(good or request.error for good, request in zip(steady, requests, strict=True))
        if decided or now() - began_s > LONGEST_WAIT_S:
            break
        yield

    found, decks = [], {}
    lighthouse: dict[str, tuple[Geometry, Point]] = {}
    for name, drone, request, good in zip(names, drones, requests, steady, strict=True):
        report = drone.telemetry()
        if not (request.ok and report and report.deck) or now() - report.arrived_s > OLDEST_REPORT_S:
            problem = (request.error or "no telemetry arrives").rstrip(".")
            found.append(Check("positioning", name, "fail", f"{problem}. Switch it off and on."))
            continue
        found.append(positioning(name, report.deck, good, drone.parameters(), drone.base_stations()))
        if good:
            decks[name] = report.deck.deck
            if report.deck.deck == "lighthouse":
                lighthouse[name] = drone.base_stations(), report.position
    return [*found, *same_system(decks), *same_geometry(lighthouse)]


def positioning(
    name: str, report: DeckReport, steady: bool, parameters: Mapping[str, float], geometry: Geometry
) -> Check:
    """`steady`: the drone's reports have been good for long enough."""
    deck, spread = report.deck, f"{100 * math.sqrt(max(report.variance_m2, 0.0)):.1f} cm"
    if steady and deck == "lighthouse":
        count = report.base_stations.bit_count()
        if count == 1:
            risk = "anything that hides it leaves the drone without a position. Bring a second one into view."
            return Check("positioning", name, "warn", f"its Lighthouse deck uses only one base station, so {risk}")
        return Check("positioning", name, "ok", f"Lighthouse with {count} base stations, uncertain by {spread}")
    if steady and deck == "loco":
        return Check("positioning", name, "ok", f"Loco, uncertain by {spread} in its own opinion")
    if steady:  # as in another project's simulator
        message = "it has no Lighthouse or Loco deck, but something else gives it positions. Keep that running."
        return Check("positioning", name, "warn", message)

    if deck == "none":
        problem = f"it reports no positioning deck. {_USE_A_DECK} If it has one, reseat it."
    elif deck == "flow":
        problem = (
            "a Flow deck alone has no shared frame: each drone counts from where it was switched on, and drifts. "
            + _USE_A_DECK
        )
    elif deck == "lighthouse" and not geometry:
        problem = "it stores no Lighthouse geometry. " + _COPY_GEOMETRY.format("a drone that has it")
    elif not report.receiving:
        problem = _NO_SIGNAL[deck]
    elif parameters.get(switch := f"{deck}.fwdToEstimator") == 0:
        problem = f"its parameter {switch} is 0, so its estimator ignores the deck. Set it to 1."
    else:
        limit = f"{100 * math.sqrt(LARGEST_VARIANCE[deck]):.1f} cm"
        problem = (
            f"its position does not stay certain to within {limit}; it is now uncertain by {spread}. Leave the drone "
            "still, and clear the space between it and the base stations or anchors."
        )
    return Check("positioning", name, "fail", problem)


def same_system(decks: Mapping[str, str]) -> Iterator[Check]:
    """`decks` is by the name of the drone."""
    users = {deck: [name for name in decks if decks[name] == deck] for deck in ("lighthouse", "loco")}
    if users["loco"]:
        cure = f"Make sure that these drones face +x, or they will fly in circles: {', '.join(users['loco'])}."
        yield Check("frame", None, "warn", f"Loco measures no heading. {cure}")
    if all(users.values()):
        which = f"Lighthouse places {', '.join(users['lighthouse'])} and Loco places {', '.join(users['loco'])}"
        yield Check("frame", None, "warn", f"{which}. Make sure that both systems have the same origin and axes.")


def same_geometry(drones: Mapping[str, tuple[Geometry, Point]]) -> Iterator[Check]:
    """Each drone stores its own copy of where the base stations are, and a wrong copy looks healthy. So each is
    compared with the copy that most share. `drones` gives, by name, that copy and where the drone stands."""
    if len(drones) < 2:
        return

    def agreeing(name: str) -> int:
        geometry = drones[name][0]
        return sum(
            other.keys() == geometry.keys() and _disagreement(other, geometry, place) <= GEOMETRY_TOLERANCE_M
            for other, place in drones.values()
        )

    model = max(drones, key=agreeing)
    reference, cure = drones[model][0], _COPY_GEOMETRY.format(model)
    for name, (geometry, place) in drones.items():
        error = _disagreement(geometry, reference, place)
        if not error <= GEOMETRY_TOLERANCE_M:
            how = f"by up to {100 * error:.0f} cm" if math.isfinite(error) else "entirely"
            yield Check("frame", name, "fail", f"its Lighthouse geometry differs from {model}'s {how}. {cure}")
        elif geometry.keys() != reference.keys():
            channels = f"channels {_listed(geometry)}, and {model} for {_listed(reference)}"
            yield Check("frame", name, "warn", f"it has a Lighthouse geometry for {channels}. {cure}")
        else:
            yield Check("frame", name, "ok", f"the fleet's Lighthouse geometry, for channels {_listed(geometry)}")


def _disagreement(one: Geometry, other: Geometry, place: Point) -> float:
    """At most how far apart the two would put a drone near `place`; infinite if they share no base station."""
    errors = [
        np.linalg.norm(one[channel].origin - other[channel].origin)
        + np.linalg.norm(one[channel].rotation - other[channel].rotation) / math.sqrt(2)  # the angle between them
        * np.linalg.norm(one[channel].origin - place)
        for channel in one.keys() & other.keys()
    ]  # fmt: skip
    return float(np.max(errors)) if errors else math.inf


def _listed(geometry: Geometry) -> str:
    return ", ".join(map(str, sorted(geometry)))
