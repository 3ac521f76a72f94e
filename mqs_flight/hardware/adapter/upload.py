"""Putting a trajectory into a drone's memory, which has no checksum: so it is read back."""

from cflib.crazyflie.high_level_commander import HighLevelCommander
from cflib.crazyflie.mem import MemoryElement

from mqs_flight.hardware.adapter import memory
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
        if not (yield from memory.write(session, memories[0], 0, image)):
            raise TaskError("the drone refused access to its trajectory memory")
        if (yield from memory.read(session, memories[0], 0, len(image))) == image:
            yield from _define(session, trajectory)
            return
    raise TaskError(f"the trajectory read back differently from what was written, {_ATTEMPTS} times")


def _define(session: Session, trajectory: Trajectory) -> Task[None]:
    plain, compressed = HighLevelCommander.TRAJECTORY_TYPE_POLY4D, HighLevelCommander.TRAJECTORY_TYPE_POLY4D_COMPRESSED
    kind = plain if trajectory.compressed is None else compressed
    pieces = min(len(trajectory.durations), 255)  # one byte; the compressed format ends itself and ignores the count
    exchange = session.send(session.cf.high_level_commander.define_trajectory, TRAJECTORY_ID, 0, pieces, kind)
    code = (yield from session.reply_to(exchange, 4))[3]
    if code:
        raise TaskError(f"the drone refused the trajectory's definition, with code {code}", code)
