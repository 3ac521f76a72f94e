import re
from pathlib import Path

import mqs_flight
from mqs_flight.sim.physics.compiler import PHYSICS_SOURCES, Compiler
from mqs_flight.sim.rehearsal.plan_table import REHEARSAL_SOURCES

PACKAGE = Path(mqs_flight.__file__).parent


def test_every_file_with_a_kernel_is_in_its_digest():
    for marker, sources in (("physics", PHYSICS_SOURCES), ("rehearsal", REHEARSAL_SOURCES)):
        files = [path for path in PACKAGE.rglob("*.py") if re.search(rf"^@{marker}\.", path.read_text("utf-8"), re.M)]
        assert files and {path.relative_to(PACKAGE).as_posix() for path in files} <= set(sources)


def test_a_changed_source_gets_a_cache_of_its_own(tmp_path):
    callee, caches = tmp_path / "callee.py", []
    for text in ("a = 1", "a = 1", "a = 2"):
        callee.write_text(text, encoding="utf-8")

        def kernel():
            return 0

        caches.append(Compiler(str(callee)).entry(kernel)._cache._impl.filename_base)
    assert caches[0] == caches[1] != caches[2]
