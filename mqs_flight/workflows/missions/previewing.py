"""A mission for the 3-D page, planned again whenever one of its files is saved."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from mqs_flight.formats.fleet.fleet_file import load_fleet
from mqs_flight.formats.mission.mission_file import load_mission, mission_path
from mqs_flight.model.errors import InputError, MqsError
from mqs_flight.model.mission import Mission
from mqs_flight.view.playback import PlanPlayback
from mqs_flight.view.room import Room
from mqs_flight.view.showing import Note, Showing
from mqs_flight.workflows.flights.preparing import flying_fleet
from mqs_flight.workflows.missions.planning import delta_warning, make_plan, plan_lines

POLL_S = 0.2


class _Superseded(BaseException):
    """A file was saved while the last version was being planned."""


class Preview:
    """`run` runs on a thread of its own, and the page reads `showing`."""

    def __init__(self, mission: str, overrides: Sequence[str], fleet: Path | None, say: Callable[[str], None]) -> None:
        self._path, self._overrides, self._fleet, self._say = mission_path(mission), overrides, fleet, say
        self._stamps = {path: _stamp(path) for path in (self._path, fleet) if path}
        if missing := [path for path in self._stamps if not path.exists()]:
            raise InputError("no such file", file=missing[0], cure="Check the path.")
        self.showing = Showing(Note(f"Reading {self._path.name}"))

    def run(self) -> NoReturn:
        while True:
            with suppress(_Superseded):
                self.plan()
            while not self.saved():
                time.sleep(POLL_S)
            time.sleep(POLL_S)  # an editor may still be writing

    def saved(self) -> bool:
        """Whether a file has changed since `plan` last began."""
        return any(_stamp(path) != stamp for path, stamp in self._stamps.items())

    def plan(self) -> None:
        """A mission that cannot be read or flown leaves the reason on the page, and never the plan before it."""
        self._stamps = {path: _stamp(path) for path in self._stamps}
        name, room = self._path.name, None
        try:
            mission = load_mission(self._path, self._overrides)
            self._stamps = {path: _stamp(path) for path in _named_files(mission.document, self._path)} | self._stamps
            name, room = mission.name, Room.of_mission(mission, None)
            self.showing = Showing(Note(f"Planning {name}", "warn"), room=room)
            self.showing = self._planned(mission)
        except Exception as error:
            reason = str(error) if isinstance(error, MqsError | OSError) else f"a fault in mqs itself: {error!r}"
            room = room or (self.showing.room and Room(self.showing.room.arena, self.showing.room.paths[:0]))
            self.showing = Showing(Note(f"No plan for {name}", "fail"), [Note(reason, "fail")], room)
        self._say("\n".join([self.showing.banner.text, *(f"  {note.text}" for note in self.showing.notes)]))

    def _planned(self, mission: Mission) -> Showing:
        def progress(task: str, fraction: float | None) -> None:
            if self.saved():
                raise _Superseded
            self.showing = self.showing._replace(notes=[Note(task)])

        fleet = flying_fleet(load_fleet(self._fleet), mission) if self._fleet else None
        plan = make_plan(mission, fleet, progress)
        (title, *lines), excess = plan_lines(plan), delta_warning(plan)
        notes = [Note(excess, "fail")] if excess else []
        notes += [Note(warning, "warn") for warning in plan.warnings]
        notes += [Note(": ".join(line.split(maxsplit=1))) for line in lines]
        banner = Note(f"{title}: too fast for δ", "fail") if excess else Note(title)
        return Showing(banner, notes, Room.of_mission(mission, plan), PlanPlayback(plan))


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _named_files(value: Any, mission: Path) -> Iterator[Path]:
    """The maps, meshes, profiles and follower laws that a mission's text names."""
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _named_files(item, mission)
    elif isinstance(value, str):
        for text in {value, value.rpartition(":")[0]}:
            with suppress(OSError, ValueError):
                if (path := mission.parent / text).is_file():
                    yield path
