"""The arguments that commands share."""

from pathlib import Path
from typing import Annotated

import typer

MissionArgument = Annotated[str, typer.Argument(metavar="MISSION", help="A mission file, or a bundled name.")]
OutputOption = Annotated[Path | None, typer.Option("--output", "-o", help="Where to write.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout, and all else on stderr.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a mission key, as flight.follow=plan.")
]
_FLEET = typer.Option("--fleet", help="A fleet file: ours, Crazyswarm's or Crazyswarm2's.")
FleetOption = Annotated[Path | None, _FLEET]
RequiredFleetOption = Annotated[Path, _FLEET]
SavedPlanOption = Annotated[
    Path | None,
    typer.Option(
        "--plan", metavar="DIR", help="Use exactly this plan, from mqs plan or mqs learn, and make no new one."
    ),
]
SeedOption = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same numbers.")]
FaultOption = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="KIND:DRONE@T[+D]",
        help="Stage a link, mocap, motor, battery, swap, gust, reboot, usb or ghost fault on a slot or on all, "
        "T seconds into the mission, for D seconds or for good.",
    ),
]
VirtualOption = Annotated[
    bool, typer.Option("--virtual", help="Simulated drones take the slots that the fleet cannot fill.")
]
SlotOption = Annotated[
    list[str] | None,
    typer.Option("--slot", metavar="NAME=SLOT", help="Give a drone this slot, and not the one nearest to it."),
]
ViewOption = Annotated[bool, typer.Option("--view", help="Also show the swarm in 3-D, on a page in your browser.")]
ViewPortOption = Annotated[
    int | None, typer.Option("--view-port", min=0, max=65535, metavar="P", help="Show that page, on this port.")
]
