"""Putting a trajectory into a drone's memory, which has no checksum: so it is read back."""

from cflib.crazyflie.high_level_commander import HighLevelCommander
from cflib.crazyflie.mem import MemoryElement
from cflib.utils.callbacks import Caller

from mqs_flight.hardware.adapter.session import Session, Task, TaskError
from mqs_flight.model.curves.trajectory import Trajectory

TRAJECTORY_ID = 1  # older firmware ignores ids from 10 up without a word
_ATTEMPTS = 3


def upload(session: Session, trajectory: Trajectory) -> Task[None]:
    image = trajectory.memory_image()
    memories = session.cf.mem.get_mems(MemoryElement.TYPE_TRAJ)
    if not memories:
        raise TaskError("the firmware has no trajectory memory")
    if len(image) > memories[0].size:
        raise TaskError(f"the trajectory takes {len(image)} bytes, and the drone's memory holds {memories[0].size}")
    for _ in range(_ATTEMPTS):
        if (yield from _write_and_read(session, memories[0], image)) == image:
            yield from _define(session, trajectory)
            return
    raise TaskError(f"the trajectory read back differently from what was written, {_ATTEMPTS} times")


def _write_and_read(session: Session, memory: MemoryElement, image: bytes) -> Task[bytes]:
    handler = session.cf.mem
    handler._write_requests.clear()  # one that an earlier upload gave up on would block every later one
    handler._read_requests.clear()
    handler.write(memory, 0, image)
    yield from _outcome(session, handler.mem_write_cb, handler.mem_write_failed_cb)
    handler.read(memory, 0, len(image))
    return (yield from _outcome(session, handler.mem_read_cb, handler.mem_read_failed_cb))


def _outcome(session: Session, success: Caller, failure: Caller) -> Task[bytes]:
    """Wait until cflib makes one of two calls; gives the data of a read."""
    outcomes: list[bytes | None] = []

    def succeeded(_memory: MemoryElement, _address: int, data: bytes = b"") -> None:
        outcomes.append(bytes(data))

    def failed(*_details: object) -> None:
        outcomes.append(None)

    success.add_callback(succeeded)
    failure.add_callback(failed)
    try:
        yield from session.until_cflib_has(lambda: outcomes, "the upload")
    finally:
        success.remove_callback(succeeded)
        failure.remove_callback(failed)
    if outcomes[0] is None:
        raise TaskError("the drone refused access to its trajectory memory")
    return outcomes[0]


def _define(session: Session, trajectory: Trajectory) -> Task[None]:
    plain, compressed = HighLevelCommander.TRAJECTORY_TYPE_POLY4D, HighLevelCommander.TRAJECTORY_TYPE_POLY4D_COMPRESSED
    kind = plain if trajectory.compressed is None else compressed
    pieces = min(len(trajectory.durations), 255)  # one byte; the compressed format ends itself and ignores the count
    exchange = session.send(session.cf.high_level_commander.define_trajectory, TRAJECTORY_ID, 0, pieces, kind)
    code = (yield from session.reply_to(exchange, 4))[3]
    if code:
        raise TaskError(f"the drone refused the trajectory's definition, with code {code}", code)
