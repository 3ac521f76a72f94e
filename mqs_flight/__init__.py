"""Plan, rehearse, fly and analyse continuum deformation missions on Crazyflie swarms."""

__version__ = "0.1.0"
