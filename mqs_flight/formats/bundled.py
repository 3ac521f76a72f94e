"""Where the bundled missions and firmware profiles are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def bundled_files(folder: str) -> dict[str, Path]:
    """The YAML files of `missions` or `firmware_params` by name: inside an installed wheel, or in a checkout."""
    packaged = _PACKAGE / "bundled" / folder
    directory = packaged if packaged.is_dir() else _PACKAGE.parent / folder
    return {path.stem: path for path in sorted(directory.glob("*.yaml"))}
