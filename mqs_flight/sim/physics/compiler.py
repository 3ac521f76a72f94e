"""How kernels are compiled and cached.

numba renews a cached function only when its own file changes, so an edited callee would go on running in its old form.
Its cache is keyed by the function's qualified name, which here carries a digest of every source that may be called.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parents[2]
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "fastmath": {"contract", "arcp", "nsz", "reassoc"},  # NaN keeps its meaning: a client may send it
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # kernels allocate nothing, so they need not count references to arrays
}
_PHYSICS = (
    "air",
    "contacts",
    "dynamics",
    "estimator",
    "kernel",
    "layout",
    "lee",
    "mellinger",
    "noise",
    "pid",
    "vectors",
)
PHYSICS_SOURCES = ("model/airframe.py", "flight/guidance/trim.py", *(f"sim/physics/{name}.py" for name in _PHYSICS))


class Compiler:
    def __init__(self, *sources: str) -> None:
        """`sources` are relative to the package."""
        self._digest = zlib.crc32(b"".join((_PACKAGE / source).read_bytes() for source in sources))

    def entry(self, function: Function) -> Function:
        """For a kernel that Python calls. It releases the interpreter lock, so threads can share the cores."""
        return self._compile(function, nogil=True)

    def inner(self, function: Function) -> Function:
        """For a function that only kernels may call; without Python's wrapper it compiles in half the time."""
        return self._compile(function, no_cpython_wrapper=True, forceinline=True)

    def _compile(self, function: Function, **options: Any) -> Function:
        function.__qualname__ += f"_{self._digest:08x}"
        return cast(Function, njit(**_OPTIONS, **options)(function))


physics = Compiler(*PHYSICS_SOURCES)
