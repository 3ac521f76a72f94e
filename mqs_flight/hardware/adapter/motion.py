"""High-level commands, with their result codes, and the hand-over to them from a stream of setpoints."""

import errno
from collections.abc import Callable

from cflib.crazyflie.high_level_commander import HighLevelCommander

from mqs_flight.flight.ports import Request
from mqs_flight.hardware.adapter.exchanges import Exchange
from mqs_flight.hardware.adapter.session import Session, Task, TaskError
from mqs_flight.hardware.transport import Kind

_ALREADY = 1  # the planner's answer to a take-off when it is not idle, or to a landing while it lands
_REASONS = {
    _ALREADY: "it is already flying or landing",
    errno.EBUSY: "its supervisor does not allow flight now",
    errno.ENOEXEC: "the firmware does not know the command",
}
_REFUSING_REPEATS = (HighLevelCommander.COMMAND_TAKEOFF_2, HighLevelCommander.COMMAND_LAND_2)
_RELEASES = 4  # copies of notify-stop, which gets no reply, where packets get lost
_SUPERVISED_S = 0.06  # a tick of the planner and one of the supervisor, which has then seen a take-off's thrust


class Motion:
    """A streamed setpoint outranks the on-board planner and stops it, until notify-stop releases the drone.

    A release while the planner is stopped cuts the motors, so the command must arrive first. On a reliable link the
    order of the queue sees to that. On any other the release waits for the command's reply.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._current: Exchange | None = None
        self._streaming = False  # a setpoint has been sent since the last release

    def stream(self) -> None:
        """A setpoint follows."""
        self._streaming = True
        self.supersede()

    def supersede(self) -> None:
        """A setpoint or another command follows: a late repeat or release of the last command would undo it."""
        if self._current is not None:
            self._current.may_repeat = False
            self._current = None

    def command(self, request: Request, name: str, send: Callable[[], Exchange]) -> Task[None]:
        yield from self._order(request, name, send)

    def take_off(self, request: Request, name: str, send: Callable[[], Exchange]) -> Task[None]:
        """A take-off that the drone has accepted can still go wrong in two ways.

        Release 2026.08 stops noting where the drone is while it may not fly, so for 10 ms after arming it would take
        off from the origin; notify-stop makes it look. And a time-out on the ground that falls due before the
        supervisor has seen thrust stops the planner without a word; only the refusal of a repeat shows that it runs.
        """
        if not self._streaming:
            self.release()
        first = yield from self._order(request, name, send)
        yield from self._session.pause(_SUPERVISED_S)
        if first is not self._current:
            return
        repeat = self._current = send()
        code = (yield from self._session.reply_to(repeat, 4))[3]
        if not code:
            request.acted_s = repeat.delivered_s
        elif code != _ALREADY:
            raise _refusal(name, code)

    def release(self) -> None:
        self._streaming = False
        for _ in range(1 if self._session.link.reliable else _RELEASES):
            self._session.cf.commander.send_notify_setpoint_stop()

    def _order(self, request: Request, name: str, send: Callable[[], Exchange]) -> Task[Exchange]:
        session = self._session
        self.supersede()
        session.link.outbox[Kind.SETPOINT].clear()
        exchange = self._current = send()
        in_order = session.link.reliable and not exchange.by_broadcast
        if in_order:
            self.release()
        code = (yield from session.reply_to(exchange, 4))[3]
        request.acted_s = exchange.delivered_s
        if not in_order and exchange is self._current:
            self.release()
        # If our own repeat is refused, the first sending acted and its reply was lost.
        repeated = code == _ALREADY and exchange.sendings > 1 and exchange.packet[1] in _REFUSING_REPEATS
        if code and not repeated:
            raise _refusal(name, code)
        return exchange


def _refusal(name: str, code: int) -> TaskError:
    return TaskError(f"the drone refused to {name}: {_REASONS.get(code, f'code {code}')}", code)
