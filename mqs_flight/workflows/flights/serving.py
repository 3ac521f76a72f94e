"""Serving a mission's swarm as mock drones, for `mqs fly` or any other cflib program."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mqs_flight.formats.fleet.fleet_file import load_fleet, save_fleet
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning
from mqs_flight.model.mission import Mission
from mqs_flight.model.text import counted
from mqs_flight.planning.formation import shape
from mqs_flight.sim.faults import Fault, parse_fault
from mqs_flight.sim.lab import Lab
from mqs_flight.sim.physics.dynamics import SAFE_TOUCHDOWN_M_S
from mqs_flight.sim.serve import HOST, PHASES, LabServer
from mqs_flight.workflows.flights.preparing import require_crazyflies
from mqs_flight.workflows.missions.planning import mission_profile
from mqs_flight.workflows.output import output_folder

FLEET_NAME = "fleet.yaml"
SLIP_WARNING_S = 0.05


def serve_mission(
    mission: Mission,
    port: int,
    output: Path | None,
    *,
    faults: Sequence[str] = (),
    seed: int = 0,
    drones: int | None = None,
    duration_s: float | None = None,
    stopped: Callable[[], bool] = lambda: False,
    say: Callable[[str], None] = print,
) -> dict[str, Any]:
    """Serve until `stopped`, or for `duration_s`, and return what really happened.

    The fleet file appears once the drones answer. `output` is its folder, or its own name if that ends in .yaml.
    """
    require_crazyflies(mission)
    if duration_s is not None and not duration_s > 0:
        raise InputError("must be a positive number of seconds", place="--duration")
    if drones is not None and not 1 <= drones <= mission.formation.count:
        raise InputError(f"must be from 1 to {mission.formation.count}, the mission's slots", place="--drones")
    staged = [_servable(parse_fault(text, drones or mission.formation.count)) for text in faults]
    profile = mission_profile(mission)
    with LabServer(drones or mission.formation.count, port) as server:
        path = _fleet_path(output, mission.name)
        fleet = _fleet(mission, server)
        lab = Lab(
            fleet,
            profile,
            mission.arena,
            mission.simulation,
            seed,
            staged,
            has_decks=True,
            level_x=mission.start.center[0],
        )
        save_fleet(fleet, path)
        span = " to ".join(dict.fromkeys((server.uris[0], server.uris[-1])))
        say(f"Serving {counted(len(fleet.drones), 'mock drone')} on {span}")
        say(f"The fleet file is {path}. Ctrl-C ends.")
        end_s = duration_s or math.inf
        server.run(
            lab,
            finished=lambda: stopped() or lab.time >= end_s,
            remark=lambda index, text: say(f"{fleet.drones[index].name}: {text}"),
        )
    return {
        "fleet": str(path),
        "uris": server.uris,
        "simulated_s": round(lab.time, 3),
        "slipped_s": round(server.slipped_s, 3),
        "truth": _truth(lab),
    }


def served_lines(result: dict[str, Any]) -> list[str]:
    truth = result["truth"]
    fates = {key: " ".join(map(str, truth[key])) or "none" for key in ("landed", "crashed", "airborne")}
    lines = [
        f"Truth after {result['simulated_s']:.1f} s: collisions {truth['collisions']}; "
        + "; ".join(f"{fate} {ids}" for fate, ids in fates.items())
        + f"; hardest touch-down {max(truth['touchdown_m_s']):.2f} m/s (a crash from {SAFE_TOUCHDOWN_M_S:g})."
    ]
    if result["slipped_s"] > SLIP_WARNING_S:
        lines.append(f"This computer was too busy: the mock fell {result['slipped_s']:.2f} s behind real time.")
    return lines


def _truth(lab: Lab) -> dict[str, Any]:
    truth = lab.truth()
    fates = {"landed": truth.landed, "crashed": truth.crashed, "airborne": np.flatnonzero(~lab.vehicles.grounded)}
    return {
        "collisions": truth.collisions,
        **{fate: [int(index) + 1 for index in indices] for fate, indices in fates.items()},
        "touchdown_m_s": lab.vehicles.touchdown_speeds.round(3).tolist(),
    }


def _servable(fault: Fault) -> Fault:
    if fault.phase not in PHASES:
        known = ", ".join(phase.label for phase in PHASES)
        problem = f"serve cannot tell when a client's {fault.phase.label} phase begins"
        raise InputError(problem, place=f"--fault {fault}", cure=f"Use one of {known}, or stage it in a dry run.")
    return fault


def _fleet_path(output: Path | None, name: str) -> Path:
    """An earlier server's file is removed now, so that nobody takes it as the sign that this one is ready."""
    is_file = output is not None and output.suffix.lower() in (".yaml", ".yml") and not output.is_dir()
    if output is not None and is_file:
        path = output_folder(output.parent, name, "serve", beside_log=True) / output.name
    else:
        path = output_folder(output, name, "serve", beside_log=True) / FLEET_NAME
    if path.exists() and not _is_served_fleet(path):
        raise InputError("is not a mock fleet, and is left as it is", file=path, cure="Give -o another folder.")
    path.unlink(missing_ok=True)
    return path


def _is_served_fleet(path: Path) -> bool:
    try:
        fleet = load_fleet(path)
    except InputError:
        return False
    mock_drones = all(drone.uri.startswith(f"udp://{HOST}:") for drone in fleet.drones)
    return path.is_file() and fleet.positioning.system == "mock" and mock_drones


def _fleet(mission: Mission, server: LabServer) -> Fleet:
    """Each drone stands under its start slot."""
    slots = shape.positions(mission.formation.reference @ (1, 1j), shape.configuration(mission.start)).round(4)
    drones = (
        FleetDrone(f"cf{number}", uri, f"cf{number}", position_m=(x, y, 0.0))
        for number, (uri, (x, y, _)) in enumerate(zip(server.uris, slots.tolist(), strict=False), start=1)
    )
    return Fleet(tuple(drones), Positioning("mock", HOST, server.mocap_port))
