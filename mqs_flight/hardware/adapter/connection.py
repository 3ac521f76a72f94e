"""One connection to one drone: its cflib session, what is built on it, and the tasks under way."""

import contextlib
import math
import warnings

from mqs_flight.flight.ports import BaseStation, Clock, Request
from mqs_flight.hardware.adapter import crtp
from mqs_flight.hardware.adapter.decks import find_deck, read_base_stations
from mqs_flight.hardware.adapter.motion import Motion
from mqs_flight.hardware.adapter.parameters import Parameters
from mqs_flight.hardware.adapter.session import Session, Task, TaskError
from mqs_flight.hardware.adapter.tables import TableFetcher, Tables
from mqs_flight.hardware.adapter.telemetry import TelemetryBlock
from mqs_flight.hardware.adapter.upload import upload
from mqs_flight.hardware.transport import Kind, Link
from mqs_flight.model.curves.trajectory import Trajectory

_GROUP_PARAMETER = "hlCommander.groupmask"
LEADERS_GROUP = 0x40  # who obeys a broadcast start
_OLDEST_PROTOCOL = 4  # before it, tables had another format
_FIRST_ANSWER_S = 2.0
LOST_S = 5.0  # of silence, after which a link is given up
_SAFE_DISARM_PROTOCOL = 8  # release 2024.10
_FLYING, _LANDED_S = 1 << 4, 3.0  # a bit of supervisor.info, and the longest that it takes to clear
_POWER_OFF_S = 1.0  # as long as cflib's own power cycle
_CARD_PARAMETER = "usd.logging"
_CARD_CLOSE_S = 0.3  # three times what the firmware allows the micro-SD deck when it shuts down by itself


class Connection:
    def __init__(self, link: Link, clock: Clock) -> None:
        self.link = link
        self.session = Session(link, clock)
        self.parameters = Parameters(self.session)
        self.telemetry = TelemetryBlock(self.session)
        self.motion = Motion(self.session)
        self.versions: dict[str, str] = {}
        self.base_stations: dict[int, BaseStation] = {}
        self.ready = False  # connected, and not going down
        self.restarting = False
        self._uploading = False
        self._commanded_groups = LEADERS_GROUP  # old firmware has no parameter to read them from: assume the worst
        self._opened_s = clock.now()
        self._tasks: list[tuple[Task[None], Request]] = []

    def run(self, task: Task[None], request: Request) -> None:
        """The first step is taken at once, so that packets leave in the order of the calls."""
        if self._step(task, request):
            self._tasks.append((task, request))

    def pump(self, now: float) -> None:
        self.session.pump(now)
        if self._tasks:
            self._tasks = [entry for entry in self._tasks if self._step(*entry)]
        if self.telemetry.is_lost():
            self.run(self.telemetry.create(), Request())

    @property
    def settled(self) -> bool:
        """Nothing waits to go out or to be answered."""
        unsent = self.link.outbox[Kind.EMERGENCY] or self.link.outbox[Kind.COMMAND]
        return not (unsent or self.restarting or (self.ready and self.link.awaiting_reply))

    def silence(self, now: float) -> str:
        """Why to give the link up, if the drone has been silent for too long."""
        if math.isinf(self.link.heard_s):
            causes = "Check that it is switched on and in range, and that channel, data rate and address are its own"
            return f"no answer in {_FIRST_ANSWER_S:g} s. {causes}" if now - self._opened_s > _FIRST_ANSWER_S else ""
        return f"the link was lost: no answer for {LOST_S:g} s" if now - self.link.heard_s > LOST_S else ""

    def end(self, reason: str) -> None:
        self.ready = self.restarting = False
        self.link.error = reason
        for task, request in self._tasks:
            task.close()
            request.done, request.error = True, reason
        self._tasks = []

    def set_up(self, tables: Tables) -> Task[None]:
        session, cf = self.session, self.session.cf
        fetcher = TableFetcher(session, tables)
        cf._start_connection_setup()
        yield from session.until_cflib_has(lambda: cf.log._refresh_callback, "telling its version")  # set after that
        protocol = cf.platform.get_protocol_version()
        if protocol < _OLDEST_PROTOCOL:
            raise TaskError(f"the firmware speaks protocol {protocol}, which is too old. Update it with cfclient")
        self.versions["protocol"] = str(protocol)
        if self.link.dongle_firmware:
            self.versions["dongle"] = self.link.dongle_firmware
        yield from fetcher.supply()  # log variables; cflib then lists the memories
        yield from fetcher.supply()  # parameters; cflib then reads them all
        yield from session.until_cflib_has(lambda: cf.param.is_updated, "giving its parameters")
        yield from self._read_names()
        yield from self.join_leaders(False)
        self.ready = True

    def upload(self, trajectory: Trajectory, for_broadcast: bool) -> Task[None]:
        if self._uploading:
            raise TaskError("another upload is under way")
        self._uploading = True
        try:
            yield from upload(self.session, trajectory)
        finally:
            self._uploading = False
        yield from self.join_leaders(for_broadcast)

    def watch_positioning(self) -> Task[None]:
        self.base_stations = yield from read_base_stations(self.session)
        yield from self.telemetry.watch(find_deck(self.parameters.values))

    @property
    def in_leaders(self) -> bool:
        return bool(self._groups & LEADERS_GROUP)

    def join_leaders(self, member: bool) -> Task[None]:
        """A drone left in the group would obey the start of a later flight, even from the shelf."""
        if self.in_leaders == member:
            return
        groups = self._groups ^ LEADERS_GROUP
        if _GROUP_PARAMETER in self.parameters.values:
            yield from self.parameters.write({_GROUP_PARAMETER: groups})
        else:
            commander = self.session.cf.high_level_commander
            yield from self.session.reply_to(self.session.send(commander.set_group_mask, groups))
            self._commanded_groups = groups

    @property
    def _groups(self) -> int:
        return int(self.parameters.values.get(_GROUP_PARAMETER, self._commanded_groups))

    def arm(self, armed: bool) -> Task[None]:
        if not armed and int(self.versions["protocol"]) < _SAFE_DISARM_PROTOCOL:
            yield from self._wait_until_landed()
        with warnings.catch_warnings(action="ignore"):  # cflib warns about firmware before protocol 12, then copes
            exchange = self.session.send(self.session.cf.supervisor.send_arming_request, armed)
        if not (yield from self.session.reply_to(exchange, 2))[1]:
            raise TaskError(f"the drone refused to {'arm' if armed else 'disarm'}")

    def restart(self) -> Task[None]:
        """The radio chip stays on, and takes both commands."""
        self.ready, self.restarting = False, True
        self.telemetry.stop()
        self.motion.supersede()
        if self.parameters.values.get(_CARD_PARAMETER):  # the deck never syncs: a file left open is lost whole
            with contextlib.suppress(TaskError):
                yield from self.parameters.write({_CARD_PARAMETER: 0})
            yield from self.session.pause(_CARD_CLOSE_S)
        yield from self._deliver(crtp.CONTROLLER_OFF)
        yield from self.session.pause(_POWER_OFF_S)
        yield from self._deliver(crtp.CONTROLLER_ON)
        self.link.error = "the drone was restarted"

    def _wait_until_landed(self) -> Task[None]:
        """Old firmware locks if it is disarmed in flight, and counts as flying for 2 s after its motors stop."""
        for _ in self.session.pause(_LANDED_S):
            if not (self.telemetry.newest and self.telemetry.newest.supervisor & _FLYING):
                return
            yield

    def _deliver(self, packet: bytes) -> Task[None]:
        """For a packet that has no reply and does no harm twice."""
        copies = [self.session.exchanges.send(packet) for _ in range(1 if self.link.reliable else 3)]
        while not copies[-1].delivered:
            yield

    def _read_names(self) -> Task[None]:
        requests = {"firmware": crtp.FIRMWARE_VERSION, "device": crtp.DEVICE_NAME}
        for key, exchange in {key: self.session.exchanges.send(packet) for key, packet in requests.items()}.items():
            with contextlib.suppress(TaskError):  # a simulator may not tell
                text = (yield from self.session.reply_to(exchange))[1:].rstrip(b"\0").decode("ascii", "replace")
                self.versions[key] = "".join(filter(str.isprintable, text))

    @staticmethod
    def _step(task: Task[None], request: Request) -> bool:
        """Whether the task goes on."""
        try:
            next(task)
        except StopIteration:
            request.done = True
        except TaskError as error:
            request.done, request.error, request.code = True, str(error), error.code
        return not request.done
