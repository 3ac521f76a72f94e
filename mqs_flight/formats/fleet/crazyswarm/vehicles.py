"""What kind of drone a Crazyswarm type describes, and which of its firmware parameters carry over."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mqs_flight.formats.fleet.crazyswarm.lab import Robot
from mqs_flight.formats.fleet.notes import assumption, listed
from mqs_flight.formats.fleet.schema import HEAVIEST_CRAZYFLIE_KG, LIGHTEST_KG
from mqs_flight.formats.text.yaml_tree import number_in
from mqs_flight.model.fleet import FleetDrone

_FULL_CELL_V = 4.35  # a Crazyflie's battery has one cell
_OTHER_VEHICLE = re.compile(r"bolt|flapper|big_?quad", re.IGNORECASE)
_BRUSHLESS = re.compile(r"brushless|bldc|(?<![a-z])(cf)?bl(?![a-z])|cf?2_?1_?b(?![a-z])", re.IGNORECASE)
_MASS = re.compile(r"ctrl\w+\.mass")
_CONTROLLER = "stabilizer.controller"
_GAINS = {1: ("pid_attitude", "pid_rate", "posCtlPid", "velCtlPid"), 2: ("ctrlMel",)}  # by stabilizer.controller
# Nearly every lab's files repeat these defaults of the firmware. They suit brushed motors, and give a Brushless up to
# 1.6 times too much thrust; the profile has the right value for the airframe and the firmware's release.
_UNTUNED_THRUST = {"ctrlMel.massThrust": 132000, "posCtlPid.thrustBase": 36000}
_ESTIMATION = re.compile(
    r"kalman\.(?!reset|initial|quadIsFlying)\w+|locSrv\.ext\w+"
    r"|lighthouse\.(method|systemType|sweepStd2?)|loco\.mode|tdoa\w+\.(matchAlgo|stddev)"
)


def configured(robot: Robot) -> FleetDrone:
    """The drone with its airframe, its mass, and the parameters that are written to it."""
    given = _parameters(robot)
    masses = [mass for mass in _masses(given).values() if LIGHTEST_KG <= mass <= HEAVIEST_CRAZYFLIE_KG]
    return replace(
        robot.drone,
        airframe="cf21bl" if _BRUSHLESS.search(robot.type) else None,
        mass_kg=masses[0] if masses else None,
        parameters={name: value for name, value in given.items() if _carries_over(name, given)},
    )


def why_no_crazyflie(robot: Robot) -> str:
    """The evidence that the type is another vehicle; empty if there is none."""
    masses = _masses(_parameters(robot)).items()
    signs = [f"weighs {mass * 1e3:.0f} g ({name})" for name, mass in masses if HEAVIEST_CRAZYFLIE_KG < mass < 10][:1]
    if robot.big_quad:
        signs.insert(0, "is marked as a big quad (bigQuad, big_quad)")
    if robot.battery_warning_v > _FULL_CELL_V:
        signs.append(f"has a battery of several cells (a warning at {robot.battery_warning_v:g} V)")
    if name := _OTHER_VEHICLE.search(robot.type):
        signs.append(f"is a {name[0].capitalize()} by its name")
    return f"the type '{robot.type}' {'; it '.join(signs)}" if signs else ""


def vehicle_notes(robots: Sequence[Robot], drones: Sequence[FleetDrone]) -> Iterator[str]:
    """For the robots that fly, and the drones that were made of them."""
    pairs = list(zip(robots, drones, strict=True))
    if guessed := [
        drone.name for robot, drone in pairs if _BRUSHLESS.search(robot.type) and drone.airframe == "cf21bl"
    ]:
        text = f"The Crazyflie 2.1 Brushless is assumed for {listed(guessed)}, from the name of the type."
        yield assumption(text, drones=[{"name": name, "airframe": "cf21"} for name in guessed])
    if kept := {name for drone in drones for name in drone.parameters}:
        yield f"These firmware parameters are written over the mission's profile: {listed(sorted(kept))}."
    left = {name for robot, drone in pairs for name in _parameters(robot).keys() - drone.parameters.keys()}
    if left := {name for name in left if not _MASS.fullmatch(name)}:
        yield f"These are not written, as the profile or mqs decides them: {listed(sorted(left))}."


def _parameters(robot: Robot) -> dict[str, float]:
    """Those that are numbers, in quotes or not."""
    given = {
        f"{group}.{name}": number_in(value) if isinstance(value, str) else value
        for groups in robot.parameters
        for group, values in groups.items()
        if isinstance(values, dict)
        for name, value in values.items()
    }
    return {
        name: float(value) for name, value in given.items() if isinstance(value, int | float) and math.isfinite(value)
    }


def _masses(given: dict[str, float]) -> dict[str, float]:
    """Each controller has its own. Mellinger's comes first, unless the lab flies with a third controller."""
    names = sorted(filter(_MASS.fullmatch, given), key=lambda name: name != "ctrlMel.mass")
    return {name: given[name] for name in (names if given.get(_CONTROLLER, 2) in _GAINS else reversed(names))}


def _carries_over(name: str, given: dict[str, float]) -> bool:
    """Gains count only for the controller that the lab flies with: those of another have not been tried there."""
    groups = [group for number, each in _GAINS.items() if given.get(_CONTROLLER, number) == number for group in each]
    if _MASS.fullmatch(name) or given[name] == _UNTUNED_THRUST.get(name):
        return False
    return name.partition(".")[0] in groups or bool(_ESTIMATION.fullmatch(name))
