from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def _folder(name):
    if not (SHARED / name).is_dir():
        pytest.skip(f"the optional folder ../shared/{name} is absent")
    return SHARED / name


@pytest.fixture(scope="session")
def samples():
    """Real users' files, which are not ours to ship."""
    return _folder("samples")


@pytest.fixture(scope="session")
def reference():
    """The full tables of numbers from the real firmware."""
    return _folder("reference")
