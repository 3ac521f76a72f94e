"""The result of `mqs mocap` in words."""

from collections.abc import Iterator
from typing import Any

from mqs_flight.formats.fleet.notes import listed
from mqs_flight.formats.text.yaml_file import yaml_line
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.text import printable
from mqs_flight.workflows.mocap.survey import GAP_S

Result = dict[str, Any]


def summary_lines(result: Result, fleet: Fleet) -> list[str]:
    """For a result with at least one frame. Names come from files and from the network, so none may break a line."""
    lines: list[str] = []
    for part in (_stream(result, fleet), _table(result), _findings(result, fleet), _stands(result, fleet)):
        if paragraph := [printable(line) for line in part]:
            lines += ["", *paragraph]
    return lines[1:]


def _stream(result: Result, fleet: Fleet) -> Iterator[str]:
    yield f"Stream   {result['protocol']}"
    yield f"Rate     {result['rate_hz']:.1f} Hz: {result['frames']} frames in {result['duration_s']:.1f} s"
    basis = "The system reports it."
    if not result["latency_reported"]:
        basis = f"The system reports none, so this builds on latency_s, {fleet.positioning.latency_s * 1e3:g} ms."
    typical_ms, worst_ms = result["latency_s"] * 1e3, result["largest_latency_s"] * 1e3
    yield f"Latency  {typical_ms:.1f} ms, and {worst_ms:.1f} ms at worst. {basis}"
    longest = f"The longest wait for a frame was {result['longest_gap_s'] * 1e3:.0f} ms."
    yield f"Gaps     {result['gaps'] or 'None'} of more than {GAP_S * 1e3:.0f} ms. {longest}"
    yield f"Dropped  {result['dropped']} bad packet{'s' * (result['dropped'] != 1)}"
    yield f"Bodies   {listed(result['bodies'], most=60) or 'None'}"
    if result["markers"] is not None:
        yield f"Markers  {result['markers']} in a typical frame"


def _table(result: Result) -> Iterator[str]:
    width = max(5, *(len(drone["name"]) for drone in result["drones"]))
    yield f"{'Drone':{width}}    Seen  Longest gap  Last position (m)"
    for drone in result["drones"]:
        start = f"{drone['name']:{width}}  "
        if drone["last_position_m"] is None:
            yield start + " never"
        else:
            gap_ms = drone["longest_gap_s"] * 1e3
            yield f"{start}{drone['seen']:6.1%}  {gap_ms:8.0f} ms  {_place(drone['last_position_m'])}"


def _findings(result: Result, fleet: Fleet) -> Iterator[str]:
    if result["problem"]:
        yield result["problem"]
    unseen = [
        (drone, row) for drone, row in zip(fleet.drones, result["drones"], strict=True) if not row["last_position_m"]
    ]
    bodies = [drone.body for drone, _ in unseen if not drone.markers]
    if unknown := [body for body in bodies if body not in result["bodies"]]:
        yield (
            f"The system has no rigid body called {listed(unknown)}. Name the bodies so in its software, or give each "
            "drone a `body` from the list above in the fleet file."
        )
    if hidden := [body for body in bodies if body in result["bodies"]]:
        yield f"The system knows {listed(hidden)}, but never tracked it. Check that the cameras see all the markers."
    if suggestion := result["suggestion"]:
        yield (
            "With the fleet's axes and units, the drones do not lie level on the floor. If they really stand there, "
            "set this under `positioning` in the fleet file, and run this command again:"
        )
        yield from (f"  {key}: {yaml_line(value)}" for key, value in suggestion.items())
        return
    placed = {stand["name"] for stand in result["stands"]}
    names_by_problem: dict[str, list[str]] = {}
    for drone, row in unseen:
        if drone.markers and drone.name not in placed:
            names_by_problem.setdefault(row["problem"], []).append(drone.name)
    yield from (f"{listed(names)}: not found. {problem}" for problem, names in names_by_problem.items())
    if raised := [row["name"] for row in result["drones"] if row["on_floor"] is False]:
        yield (
            f"Not on the floor: {listed(raised)}. Before a flight, put the drones down, or move the system's origin "
            "to the floor."
        )


def _stands(result: Result, fleet: Fleet) -> Iterator[str]:
    if stands := result["stands"]:
        crazyswarm = " Crazyswarm's files call it the initial position." if fleet.based_on else ""
        yield f"This is where the drones now stand. Give each its position_m in the fleet file.{crazyswarm}"
        yield "drones:"
        for stand in stands:
            line = yaml_line({"name": stand["name"], "position_m": stand["position_m"]})
            yield f"  - {line}" + "  # a guess" * stand["guessed"]
    if any(stand["guessed"] for stand in stands):
        yield (
            "Markers carry no names, so check each guess: a drone that is given another's position will crash. "
            "To check, save the lines, run this command again, and move one drone by hand."
        )
    if result["spare_m"]:
        yield (
            f"Also in view, and given to no drone: {listed([_place(place) for place in result['spare_m']])}. "
            "If one is a drone of the fleet, make that its position_m. Cover or remove the others."
        )


def _place(point: list[float]) -> str:
    return "[{:.3f}, {:.3f}, {:.3f}]".format(*(round(value, 3) + 0.0 for value in point))
