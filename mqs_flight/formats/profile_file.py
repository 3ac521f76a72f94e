"""Profile files: the firmware parameters for one airframe and controller."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from mqs_flight.formats.bundled import bundled_files
from mqs_flight.formats.text.yaml_file import dump_yaml, load_model
from mqs_flight.model.errors import InputError
from mqs_flight.model.profile import CONTROLLERS, MASS_PARAMETERS, PID, Profile
from mqs_flight.model.settings import Section
from mqs_flight.model.simulation import SimulationSettings

MAX_PARAMETERS = 500  # more than the firmware has
MAX_VALUE = 3.4e38  # of a float32
_CHOICES = "1 (PID), 2 (Mellinger) or 5 (Lee)"


def _checked_parameters(parameters: dict[str, float]) -> dict[str, float]:
    for name, value in parameters.items():
        group, _, rest = name.partition(".")
        if not (group and rest and name.isascii() and name.replace(".", "_", 1).replace("_", "").isalnum()):
            raise ValueError(f"'{name}' is not a firmware parameter's name. Write group.name, as ctrlMel.kp_xy")
        if name in MASS_PARAMETERS.values():
            raise ValueError(f"{name} is written for each drone from its mass. Set mass_kg instead")
        if abs(value) > MAX_VALUE:
            raise ValueError(f"{name} is too large for the firmware")
    if parameters.get("stabilizer.controller", PID) not in CONTROLLERS:
        raise ValueError(f"stabilizer.controller must be {_CHOICES}: no other can be rehearsed")
    return parameters


Parameters = Annotated[dict[str, float], Field(max_length=MAX_PARAMETERS), AfterValidator(_checked_parameters)]


class ProfileFile(Section):
    format: Literal[1] = 1
    airframe: Literal["cf21", "cf21plus", "cf21bl"]
    mass_kg: Annotated[float, Field(ge=0.015, le=0.15)]
    parameters: Parameters
    legacy_parameters: Parameters = Field(default_factory=dict)
    simulation: SimulationSettings = SimulationSettings()

    @field_validator("parameters")
    @classmethod
    def _names_a_controller(cls, parameters: dict[str, float]) -> dict[str, float]:
        if "stabilizer.controller" not in parameters:
            raise ValueError(f"stabilizer.controller is missing. Set it to {_CHOICES}")
        return parameters

    @field_validator("legacy_parameters")
    @classmethod
    def _keeps_the_controller(cls, parameters: dict[str, float]) -> dict[str, float]:
        if "stabilizer.controller" in parameters:
            raise ValueError("stabilizer.controller is the same on every release. Give it under parameters only")
        return parameters


def load_profile(name_or_path: str | Path, relative_to: Path | None = None) -> Profile:
    """A bundled profile by name, or a file: looked for in the folder `relative_to`, then in the current one."""
    path = _locate(name_or_path, relative_to)
    content = load_model(path, ProfileFile)
    return Profile(
        name=path.stem,
        airframe=content.airframe,
        mass_kg=content.mass_kg,
        parameters=content.parameters,
        simulation=content.simulation.model_dump(exclude_unset=True),
        legacy_parameters=content.legacy_parameters,
    )


def _locate(name_or_path: str | Path, relative_to: Path | None) -> Path:
    bundled = bundled_files("firmware_params")
    if isinstance(name_or_path, str) and name_or_path.lower() in bundled:
        return bundled[name_or_path.lower()]
    path = Path(name_or_path).expanduser()
    folder = relative_to.parent if relative_to and relative_to.is_file() else relative_to
    for candidate in (folder / path, path) if folder else (path,):
        if candidate.is_file():
            return candidate
    raise InputError(
        f"there is no profile '{name_or_path}'",
        place="flight.profile",
        cure=f"Give the path of a profile file, or one of {', '.join(bundled)}.",
    )


def save_profile(profile: Profile, path: Path) -> None:
    content = ProfileFile.model_validate(
        {
            "format": 1,
            "airframe": profile.airframe,
            "mass_kg": profile.mass_kg,
            "parameters": dict(profile.parameters),
            "legacy_parameters": dict(profile.legacy_parameters),
            "simulation": dict(profile.simulation),
        }
    )
    document = {key: value for key, value in content.model_dump(exclude_unset=True).items() if value != {}}
    path.write_text(dump_yaml(document), encoding="utf-8")
