"""Seeded damage to a file's bytes."""

import random

_INSERTS = (b"\0", b"\xff" * 8, b'"', b",", b";", b"\t", b"\n", b"-", b"e999", b"nan", b"inf", b"9" * 30, "é".encode())


def damaged(data, count, seed=0):
    """Copies that are cut short, or have bytes changed, lost, added or repeated, mostly near the start."""
    rng = random.Random(seed)
    for _ in range(count):
        copy = bytearray(data)
        for _ in range(rng.choice((1, 1, 1, 2, 5))):
            at = int(len(copy) * rng.random() ** rng.choice((1, 2)))
            span = rng.choice((1, 2, 8, 60))
            match rng.randrange(6):
                case 0:
                    del copy[at:]
                case 1:
                    del copy[at : at + span]
                case 2:
                    copy[at:at] = rng.choice(_INSERTS)
                case 3:
                    copy[at:at] = copy[at : at + span]
                case 4:
                    copy[at : at + span] = rng.randbytes(span)
                case 5:
                    insert = rng.choice(_INSERTS)
                    copy[at : at + len(insert)] = insert
        yield bytes(copy)
