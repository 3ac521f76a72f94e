"""The page needs an extra; the film does not."""

from importlib.util import find_spec

from mqs_flight.model.errors import InputError


def require_viser() -> None:
    if find_spec("viser") is None:
        cure = 'In the folder of mqs, run: pip install ".[view]"'
        raise InputError("the 3-D view needs the package viser", cure=cure)
