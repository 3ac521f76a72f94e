"""The `mqs` command."""

import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from mqs_flight import __version__

COMMANDS = (
    *("init", "scale", "plan", "view", "rehearse", "sweep", "dry-run", "serve"),
    *("mocap", "check", "hover", "fly"),
    *("analyze", "export", "calibrate", "learn"),
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mqs {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Plan, rehearse, fly and analyse continuum deformation missions on Crazyflie swarms.

    Exit status: 0 if all went well, 1 for a breach of δ, a gap in the data or an abort, 2 for a mistake in the input,
    3 if it is unsafe to fly.

    Example: mqs dry-run indoor
    """


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in COMMANDS:
        module = import_module(f"mqs_flight.cli.commands.{name.replace('-', '_')}")
        app.command(name, short_help=(module.command.__doc__ or "").partition("\n\n")[0])(module.command)
    return app


def main() -> None:
    """A closed or full output changes neither the work nor the exit status."""
    sys.stdout, sys.stderr = (stream or io.StringIO() for stream in (sys.stdout, sys.stderr))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # δ must not fail on a legacy code page
    try:
        build_app()(prog_name="mqs")
    finally:
        for stream in (sys.stdout, sys.stderr):
            try:
                stream.flush()
            except OSError:  # Python would try again at exit, and then exit with 120
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
