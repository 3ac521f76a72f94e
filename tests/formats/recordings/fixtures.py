"""One made-up flight, written in each format.

At 10 Hz for 30 frames, drone `alpha` is at (1 + t/2, -2, 0.25 + t/4) m, turned 90° to the left; `beta` is 1 m from it
along y, and is out of sight in frame 3. The setpoint is 5 cm above `alpha`.
"""

import struct
import zlib

import numpy as np

from mqs_flight.formats.recordings.load import load_recording
from mqs_flight.formats.recordings.options import ImportOptions

T = np.arange(30) / 10
ALPHA = np.column_stack([1 + T / 2, np.full(30, -2.0), 0.25 + T / 4])
BETA = np.where((np.arange(30) == 3)[:, None], np.nan, ALPHA + np.array([0, 1, 0]))
SETPOINT = ALPHA + np.array([0, 0, 0.05])
HALF = np.sqrt(0.5)
LEFT_TURN = [0, 0, HALF, HALF]


def load(folder, content, name="recording", **options):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_recording([path], ImportOptions(**options))


def rows(*columns, delimiter=","):
    table = np.column_stack(columns)
    return "".join(delimiter.join("" if np.isnan(x) else f"{x:.6f}" for x in row) + "\n" for row in table)


def _where_seen(body, values):
    return np.where(np.isnan(body[:, :1]), np.nan, values)


def motive():
    def y_up(body):
        return _where_seen(body, [0, HALF, 0, HALF]), 1000 * body[:, [0, 2, 1]] * [1, 1, -1]

    kinds = ["Rigid Body"] * 14 + ["Marker"] * 3
    names = ["alpha"] * 7 + ["beta"] * 7 + ["Unlabeled 1001"] * 3
    return (
        "Format Version,1.25,Take Name,Hall, left,Take Notes,,Export Frame Rate,10.000000,Total Exported Frames,30,"
        "Rotation Type,Quaternion,Length Units,Millimeters,Coordinate Space,Global\n\n"
        f",Type,{','.join(kinds)}\n,Name,{','.join(names)}\n,ID,{','.join(['A1'] * 7 + ['B2'] * 7 + ['C3'] * 3)}\n"
        f",Parent{',' * 17}\n,{(',Rotation' * 4 + ',Position' * 3) * 2}{',Position' * 3}\n"
        f"Frame,Time (Seconds){',X,Y,Z,W,X,Y,Z' * 2},X,Y,Z\n"
    ) + rows(np.arange(30), T, *y_up(ALPHA), *y_up(BETA), np.ones((30, 3)))


def vicon():
    poses = [part for body in (ALPHA, BETA) for part in (_where_seen(body, [0, 0, 90]), 1000 * body)]
    return (
        "Devices\n1000\n,,Plate\nFrame,Sub Frame,Fx\n,,N\n1,0,0.5\n1,1,0.5\n\n"
        "Objects\n10\n,,Global Angle alpha,,,,,,Global Angle beta,,,,,\n"
        f"Frame,Sub Frame{',RX,RY,RZ,TX,TY,TZ' * 2}\n,{',deg,deg,deg,mm,mm,mm' * 2}\n"
    ) + rows(np.arange(30) + 7, np.zeros(30), *poses)


def qualisys(header=True, times=True):
    rest = [0, 0, 90, 0.5, 0, 1, 0, -1, 0, 0, 0, 0, 1]
    alpha, beta = (np.nan_to_num(np.column_stack([1000 * body, _where_seen(body, rest)])) for body in (ALPHA, BETA))
    labels = "X\tY\tZ\tRoll\tPitch\tYaw\tResidual" + "".join(f"\tRot[{n}]" for n in range(9))
    columns = ("Frame\tTime\t" * times + f"alpha {labels}\t\tbeta {labels}\n") * header
    leading = (np.arange(30) + 11, T + 1) if times else ()
    return (
        "NO_OF_FRAMES\t30\nNO_OF_BODIES\t2\nFREQUENCY\t10\nEVENT\tstart\t1\t0.0\nDATA_INCLUDED\t6D\n"
        f"BODY_NAMES\talpha\tbeta\n{columns}"
    ) + rows(*leading, alpha, np.full(30, np.nan), beta, delimiter="\t")


def wide_csv():
    header = ",".join(f"{name}_pos_{axis}" for name in ("alpha", "beta") for axis in "xyz")
    return f"time,{header}\n" + rows(T + 1.7e9, ALPHA, BETA)


def long_csv():
    lines = (rows(T, body).splitlines() for body in (ALPHA, BETA))
    return "drone,t,x,y,z\n" + "".join(f"alpha,{a}\nbeta,{b}\n" for a, b in zip(*lines, strict=True))


def cfclient(group="stateEstimate", values=ALPHA, boot_ms=52_000):
    return f"Timestamp,{group}.x,{group}.y,{group}.z\n" + rows(boot_ms + 1000 * T, values)


def usd(version=2):
    """The setpoint and the battery come in an event of their own, listed first."""

    def event(number, name, variables):
        return struct.pack(f"<H{len(name) + 1}sH", number, name.encode(), len(variables)) + "".join(
            f"{variable}\0" for variable in variables
        ).encode("ascii")

    data = b"\xbc" + struct.pack("<HH", version, 2)
    data += event(3, "commander", [*(f"ctrltargetZ.{axis}(h)" for axis in "xyz"), "pm.vbatMV(H)"])
    data += event(0xFFFF, "fixedFrequency", ["gyro.x(f)", *(f"stateEstimate.{axis}(f)" for axis in "xyz")])
    code, per_second = ("Q", 10**6) if version == 2 else ("I", 1000)
    for t, position, setpoint in zip(T, ALPHA, SETPOINT, strict=True):
        stamp = round((40 + t) * per_second)
        data += struct.pack(f"<H{code}3hH", 3, stamp, *np.round(1000 * setpoint).astype(int), 3900)
        data += struct.pack(f"<H{code}4f", 0xFFFF, stamp, 9.0, *position)
    return data + struct.pack("<I", zlib.crc32(data))


def legacy_usd(per_second=1000, first_tick=5000):
    def sealed(block):
        return block + struct.pack("<I", zlib.crc32(block) ^ 0xFFFFFFFF)

    names = ["tick(I)", *(f"{group}.{axis}(f)" for group in ("stateEstimate", "ctrltarget") for axis in "xyz")]
    records = [
        struct.pack("<I6f", (first_tick + round(t * per_second)) % 2**32, *position, *setpoint)
        for t, position, setpoint in zip(T, ALPHA, SETPOINT, strict=True)
    ]
    blocks = (sealed(b"\x05" + b"".join(records[start : start + 5])) for start in range(0, 30, 5))
    return sealed(b"\x07" + "".join(f"{name}," for name in names).encode()) + b"".join(blocks)
