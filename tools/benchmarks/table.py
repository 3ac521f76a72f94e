"""How benchmarks measure memory and print their rows."""

import resource
import sys


def peak_memory_mb() -> float:
    """Of this process. Linux counts in KiB and macOS in bytes; Windows is not supported."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def row(what: str, measured: str, peer: str = "") -> None:
    print(f"| {what} | {measured} | {peer} |", flush=True)
