"""What the commands need to open the 3-D page. This is quick to import, and works without viser."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

from mqs_flight.flight.operator import Operator
from mqs_flight.formats.bundled import bundled_files
from mqs_flight.model.plan import Plan
from mqs_flight.view.live.feed import live_view
from mqs_flight.workflows.output import LOG_NAME


def is_mission(target: Path) -> bool:
    """As opposed to a recording. A bare name that is no file can only be that of a bundled mission."""
    if target.is_dir():
        recorded = (target / LOG_NAME).exists() or (target / "metadata.yaml").exists()
        return not recorded and ((target / "mission.yaml").is_file() or str(target) in bundled_files("missions"))
    if target.suffix.lower() in (".yaml", ".yml"):
        return target.name != "metadata.yaml"  # of a ROS 2 bag
    return not target.exists() and not target.suffix and target.name == str(target)


class View(NamedTuple):
    """What `--view` asks for."""

    port: int | None
    say: Callable[[str], None]
    warn: Callable[[str], None]


@contextmanager
def viewed(
    console: AbstractContextManager[Operator], view: View | None, plan: Plan | None, *, simulated: bool
) -> Iterator[Operator]:
    """The console, with a page beside it if one was asked for."""
    with (
        console as operator,
        live_view(operator, plan, *view, simulated=simulated) if view else nullcontext(operator) as watched,
    ):
        yield watched
