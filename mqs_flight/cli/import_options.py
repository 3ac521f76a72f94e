"""The arguments of every command that reads other people's recordings."""

from typing import Annotated

import typer

from mqs_flight.formats.recordings.options import (
    LENGTH_UNITS,
    ROLES,
    TIME_UNITS,
    UP_AXES,
    ImportOptions,
    parse_columns,
)

ColumnsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--columns",
        metavar="ROLE=COLUMN,...",
        help=f"Name a table's columns, as t=time,x=px,y=py,z=pz, or number them from 1. Roles: {', '.join(ROLES)}.",
    ),
]
UnitsOption = Annotated[
    str | None, typer.Option("--units", metavar="|".join(LENGTH_UNITS), help="The recording's unit of length.")
]
UpOption = Annotated[
    str | None, typer.Option("--up", metavar="|".join(UP_AXES), help="The recording's axis that points up.")
]
TimeUnitOption = Annotated[
    str | None, typer.Option("--time-unit", metavar="|".join(TIME_UNITS), help="The unit of a table's times.")
]
RateOption = Annotated[
    float | None, typer.Option("--rate", metavar="HZ", help="Rows or frames per second, for a table without times.")
]
BodyOption = Annotated[
    list[str] | None, typer.Option("--body", metavar="NAME", help="Read only this body; repeat it for several.")
]
TopicOption = Annotated[str | None, typer.Option("--topic", help="The topic of a ROS 2 bag that holds the poses.")]


def import_options(
    columns: list[str] | None,
    units: str | None,
    up: str | None,
    time_unit: str | None,
    rate: float | None,
    bodies: list[str] | None,
    topic: str | None,
) -> ImportOptions:
    units, up, time_unit = (text and text.lower() for text in (units, up, time_unit))
    return ImportOptions(parse_columns(columns or ()), units, up, time_unit, rate, tuple(bodies or ()), topic)
