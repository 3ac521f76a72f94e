"""A flight with one breach of δ is never `within`, in any format and after any damage."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np
import pytest

from mqs_flight.analysis.judgement import Criteria, judge
from mqs_flight.formats.export import DESIGN_COLUMNS
from mqs_flight.model.errors import InputError
from mqs_flight.workflows.logs.reading import Reading, Reference, read_flight
from tests.formats.recordings.analysed import DELTA, bump, line, trajectory, written
from tests.formats.recordings.bags import EPOCH, STORAGES, Stream, link, static, write_bag

SEEDS = range(2)
RATE_HZ, SECONDS, DRONES = 25, 3, 2


@dataclass
class Flight:
    """Rows are in the order in which they were logged."""

    rng: np.random.Generator
    t: np.ndarray  # (S,) the stamps
    measured: np.ndarray  # (N, S, 3)
    planned: np.ndarray
    lines: list  # each drone's start and velocity
    culprit: int
    breach: np.ndarray  # the rows in which it is pushed

    def reorder(self, order):
        self.t, self.measured, self.planned = self.t[order], self.measured[:, order], self.planned[:, order]


def fly(seed, height):
    rng = np.random.default_rng(seed)
    t = np.arange(RATE_HZ * SECONDS + 1) / RATE_HZ
    lines = [((0.5, 1.0 + n, 1.0), rng.uniform(-0.2, 0.2, 3).round(3) * rng.integers(2)) for n in range(DRONES)]
    planned = np.stack([line(t, *each) for each in lines])
    culprit, push = rng.integers(DRONES), bump(t, t[rng.integers(35, 65)], height, rng.uniform(0.15, 0.3))
    measured = planned + rng.normal(0, 0.002, planned.shape)
    measured[culprit] += push
    return Flight(rng, t, measured, planned, lines, culprit, np.flatnonzero(push[:, 1]))


def hide(flight, rows, value=np.nan):
    flight.measured[flight.culprit, rows] = value


def make_late(flight):
    others = np.delete(
        np.arange(len(flight.t)), late := flight.rng.choice([flight.breach, [3]][flight.rng.integers(2)], 1)
    )
    flight.reorder(np.insert(others, flight.rng.integers(late[0] + 1, len(others) + 1), late))


def restamp(flight, before, after):
    """The clock changes some rows before the breach."""
    first = flight.breach[0] - flight.rng.integers(1, 6)
    flight.t = flight.t - flight.t[first] + np.where(np.arange(len(flight.t)) < first, before, after)


def stall(flight):
    flight.t[flight.breach] = flight.t[flight.breach[0] - 1]


DAMAGE = {
    "untracked": lambda flight: hide(flight, flight.breach),
    "all zeros": lambda flight: hide(flight, flight.breach, 0.0),
    "frozen": lambda flight: hide(flight, flight.breach, flight.measured[flight.culprit, flight.breach[0] - 1]),
    "frozen to the end": lambda f: hide(f, slice(f.breach[0], None), f.measured[f.culprit, f.breach[0] - 1]),
    "stops early": lambda flight: hide(flight, slice(flight.breach[0], None)),
    "begins late": lambda flight: hide(flight, slice(flight.breach[-1] + 1)),
    "silent": lambda flight: hide(flight, slice(None)),
    "rows lost": lambda flight: flight.reorder(np.delete(np.arange(len(flight.t)), flight.breach)),
    "rows repeated": lambda flight: flight.reorder(np.r_[: flight.breach[0], : len(flight.t)]),
    "a late row": make_late,
    "a wrap": lambda flight: restamp(flight, 2**24 / 1000, 0.0),
    "a reboot": lambda flight: restamp(flight, flight.rng.choice([1.5, 90.0]), 0.02),
    "a stalled clock": stall,
    "cut off": lambda flight: None,  # is done to the file
}


def columns(patterns):
    return ",".join(pattern.format(n=n + 1, a=axis) for pattern in patterns for n in range(DRONES) for axis in "xyz")


def wide(flight, path):
    return [written(path, "t," + columns(["cf{n}_{a}", "cf{n}_{a}_ref"]), flight.t, *flight.measured, *flight.planned)]


def long(flight, path):
    tables = [
        np.column_stack([flight.t, 0 * flight.t + n + 1, flight.measured[n], flight.planned[n]]) for n in range(DRONES)
    ]
    return [written(path, "time,drone,x,y,z,sp_x,sp_y,sp_z", np.stack(tables, axis=1).reshape(-1, 8))]


def export(flight, path):
    blank = np.full((len(flight.t), 1), np.nan)
    tables = [
        np.column_stack([flight.t, 0 * flight.t + n + 1, blank, flight.measured[n], flight.planned[n], blank])
        for n in range(DRONES)
    ]
    return [written(path, ",".join(DESIGN_COLUMNS), np.stack(tables, axis=1).reshape(-1, 10))]


def cfclient(flight, path):
    return [
        written(
            path.with_name(f"cf{n + 1}_{group}.csv"),
            f"Timestamp,{group}.x,{group}.y,{group}.z",
            1000 * flight.t,
            values[n],
        )
        for n in range(DRONES)
        for group, values in (("stateEstimate", flight.measured), ("ctrltarget", flight.planned))
    ]


def usd(flight, path):
    names = "".join(f"{group}.{axis}(f)\0" for group in ("stateEstimate", "ctrltarget") for axis in "xyz")
    head = b"\xbc" + struct.pack("<HHH", 2, 1, 9) + b"fixedFrequency\0" + struct.pack("<H", 6) + names.encode()
    for n in range(DRONES):
        table = np.column_stack([flight.measured[n], flight.planned[n]])
        data = head + b"".join(
            struct.pack("<HQ6f", 9, round(1e6 * (t + 9)), *row) for t, row in zip(flight.t, table, strict=True)
        )
        path.with_name(f"cf{n + 1}").write_bytes(data + struct.pack("<I", zlib.crc32(data)))
    return [path.with_name(f"cf{n + 1}") for n in range(DRONES)]


def motive(flight, path):
    header = "Format Version,1.25,Length Units,Meters\n\n" + "".join(
        f"{first},{columns([pattern])}\n"
        for first, pattern in ((",Type", "Rigid Body"), (",Name", "cf{n}"), (",ID", "A{n}"), (",", "Position"))
    )
    y_up = flight.measured[:, :, [0, 2, 1]] * [1, 1, -1]
    return [written(path, header + "Frame,Time (Seconds)" + ",X,Y,Z" * DRONES, RATE_HZ * flight.t, flight.t, *y_up)]


def vicon(flight, path):
    names = "".join(f",cf{n + 1},," for n in range(DRONES))
    header = f"Objects\n{RATE_HZ}\n,{names}\nFrame,Sub Frame{',TX,TY,TZ' * DRONES}\n,{',mm' * 3 * DRONES}"
    return [written(path, header, RATE_HZ * flight.t, 0 * flight.t, *(1000 * flight.measured))]


def qualisys(flight, path):
    names = "".join(f"\tcf{n + 1}" for n in range(DRONES))
    header = f"NO_OF_FRAMES\t{RATE_HZ * SECONDS + 1}\nFREQUENCY\t{RATE_HZ}\nDATA_INCLUDED\t3D\nMARKER_NAMES{names}"
    return [written(path, header, *np.nan_to_num(1000 * flight.measured), delimiter="\t")]


def poses(header, per_second, quaternion, delimiter):
    def write(flight, path):
        tables = [
            np.column_stack([per_second * (EPOCH + flight.t), own, np.tile(quaternion, (len(own), 1))])
            for own in flight.measured
        ]
        return [
            written(path.with_name(f"cf{n + 1}.txt"), header, table[np.isfinite(table[:, 1])], delimiter=delimiter)
            for n, table in enumerate(tables)
        ]

    return write


def bag(layout):
    def write(flight, path):
        recorded, stamps = np.arange(len(flight.t)) / RATE_HZ, flight.t + 100
        streams = [static("world", "mocap", (2, 0, 0))]
        for n, (measured, planned) in enumerate(zip(flight.measured, flight.planned, strict=True), 1):
            shifted = np.where(measured == 0, 0, measured - [2, 0, 0])
            streams += {
                "poses": [Stream("/poses", recorded, measured, child=f"cf{n}", kind="NamedPoseArray", stamps=stamps)],
                "tf": [link("mocap", f"cf{n}", recorded, shifted, stamps=stamps)],
                "topics": [Stream(f"/swarm/cf{n}/pose", recorded, measured, stamps=stamps)],
                "two sources": [
                    Stream(f"/vrpn/cf{n}/pose", recorded, measured, stamps=stamps),
                    Stream(f"/cf{n}/pose", recorded, planned, stamps=stamps),  # an estimate that saw nothing amiss
                ],
            }[layout]
            streams.append(Stream(f"/cf{n}/cmd_position", recorded, planned, kind="Position", stamps=stamps))
        return [write_bag(path, streams, flight.rng.choice(STORAGES))]

    return write


WITH_SETPOINTS = {write.__name__: write for write in (wide, long, export, cfclient, usd)}
WITH_SETPOINTS |= {f"bag of {layout}": bag(layout) for layout in ("poses", "tf", "topics", "two sources")}
WITHOUT_SETPOINTS = {write.__name__: write for write in (motive, vicon, qualisys)}
WITHOUT_SETPOINTS["tum"] = poses("", 1, [0, 0, 0, 1], " ")
WITHOUT_SETPOINTS["euroc"] = poses(
    "#timestamp,p_RS_R_x,p_RS_R_y,p_RS_R_z,q_RS_w,q_RS_x,q_RS_y,q_RS_z", 1e9, [1, 0, 0, 0], ","
)
FORMATS = WITH_SETPOINTS | WITHOUT_SETPOINTS


def verdict(folder, kind, flight, cut=False):
    folder.mkdir()
    paths, reference = FORMATS[kind](flight, folder / "flight"), Reference()
    for path in paths if cut else ():
        data = path.read_bytes()[: int(flight.rng.uniform(0.2, 0.4) * path.stat().st_size)]
        path.write_bytes(data[: data.rfind(b"\n", 0, -1) + 6] if data.isascii() else data)  # within a row
    if kind in WITHOUT_SETPOINTS:
        plans = [
            trajectory(folder / f"{n}.csv", (SECONDS, *zip(*own, strict=True))) for n, own in enumerate(flight.lines)
        ]
        reference = Reference(tuple(plans), time_scale=1.0)
    return judge(read_flight(paths, Reading(reference=reference)), Criteria(DELTA)).verdict


@pytest.mark.parametrize("kind", FORMATS)
def test_a_breach_is_never_within(tmp_path, kind):
    assert verdict(tmp_path / "clean", kind, fly(0, 0.01)) == "within"
    assert verdict(tmp_path / "pushed", kind, fly(0, 0.15)) == "exceeded"
    passed = []
    for seed in SEEDS:
        for number, (name, damage) in enumerate(DAMAGE.items()):
            damage(flight := fly([seed, number, *kind.encode()], 0.15))
            try:
                if verdict(tmp_path / f"{name} {seed}", kind, flight, cut=name == "cut off") == "within":
                    passed.append((name, seed))
            except InputError as refusal:
                assert refusal.cure
    assert not passed
