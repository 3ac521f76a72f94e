"""The arguments of the commands that read other people's recordings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from mqs_flight.formats.recordings.options import ImportOptions

PlanOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--plan",
        metavar="DIR",
        help="The reference: a folder that `mqs plan` wrote, or Crazyswarm polynomial CSVs (a folder, or repeated).",
    ),
]
DeltaOption = Annotated[
    float | None, typer.Option("--delta", metavar="M", help="The bound δ in metres; else the plan's.")
]
OffsetOption = Annotated[
    float | None, typer.Option("--offset", metavar="S", help="When --plan starts in the recording; else it is found.")
]
PairOption = Annotated[
    list[str] | None, typer.Option("--pair", metavar="BODY=ID", help="Which drone of --plan a body is; else found.")
]
TimeScaleOption = Annotated[
    float | None, typer.Option("--time-scale", metavar="FACTOR", help="Of the CSVs: 2 takes twice as long; else found.")
]
RelativeOption = Annotated[
    bool | None, typer.Option("--relative/--absolute", help="Whether the CSVs begin where each drone is; else found.")
]
ReverseOption = Annotated[
    bool | None, typer.Option("--reverse/--forward", help="Whether the CSVs were flown backwards; else found.")
]
WindowOption = Annotated[
    str | None, typer.Option("--window", metavar="A:B", help="Use only these seconds of the recording; A: or :B too.")
]
ColumnsOption = Annotated[
    list[str] | None,
    typer.Option("--columns", metavar="ROLE=NAME,...", help="A plain CSV's columns, as t=time,x=px,y=py,z=pz."),
]
UnitsOption = Annotated[str | None, typer.Option("--units", metavar="UNIT", help="Of length: m, cm, mm, in or ft.")]
UpOption = Annotated[str | None, typer.Option("--up", metavar="AXIS", help="The recording's upward axis, as y or -z.")]
TimeUnitOption = Annotated[str | None, typer.Option("--time-unit", metavar="UNIT", help="s, ms, us, ns or days.")]
RateOption = Annotated[float | None, typer.Option("--rate", metavar="HZ", help="Rows per second, if there is no time.")]
BodiesOption = Annotated[
    list[str] | None, typer.Option("--body", metavar="NAME", help="Keep only this body; repeat for more.")
]
TopicOption = Annotated[str | None, typer.Option("--topic", metavar="NAME", help="Which topic of a ROS bag to read.")]


def import_options(
    columns: list[str] | None,
    units: str | None,
    up: str | None,
    time_unit: str | None,
    rate: float | None,
    bodies: list[str] | None,
    topic: str | None,
) -> "ImportOptions":
    from mqs_flight.formats.recordings.options import ImportOptions, parse_columns  # not needed for --help

    units, up, time_unit = (text and text.lower() for text in (units, up, time_unit))
    return ImportOptions(parse_columns(columns or ()), units, up, time_unit, rate, tuple(bodies or ()), topic)
