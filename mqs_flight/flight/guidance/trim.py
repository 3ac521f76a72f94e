"""Trimming the hover offset, which the graph would otherwise amplify.

Under Mellinger a wrong mass or thrust leaves a drone low or high. Shifting its setpoint would hide the offset, but the
on-board integrator would still see the error and go on drifting. Correcting `ctrlMel.mass` removes the error itself.
Horizontal offsets, and all of PID's, are left to the on-board integrators, which have the range for them.
"""

from numba import njit

GRAVITY = 9.81
TRIM_ROUNDS = 2  # the second takes up what the integrator gathered during the first
TRIM_SETTLE_S = 1.0
TRIM_AVERAGE_S = 1.5
MAX_TRIM_SHARE = 0.4  # of the mass, in one round


@njit(cache=True)
def trimmed_mass(mass_kg: float, kp_z: float, mean_sag_m: float) -> float:
    """The controller mass that supplies the force that the position gain has been supplying."""
    limit = MAX_TRIM_SHARE * mass_kg
    return mass_kg + min(max(kp_z * mean_sag_m / GRAVITY, -limit), limit)
