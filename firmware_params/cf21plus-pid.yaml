# Crazyflie 2.1+ under motion capture, with the PID cascade, which trails a moving setpoint by 0.5 s.
format: 1
airframe: cf21plus
mass_kg: 0.032  # with battery and markers; a fleet file gives each drone's own
parameters:
  commander.enHighLevel: 1
  stabilizer.estimator: 2  # Kalman; the default ignores motion capture
  stabilizer.controller: 1
  locSrv.extPosStdDev: 0.001  # as in Crazyswarm2; the firmware's 0.01 tracks worse
  locSrv.extQuatStdDev: 0.05  # a late attitude must weigh little against the gyro
  posCtlPid.thrustBase: 42900  # the command that carries mass_kg
legacy_parameters:  # before release 2025.09 a full command gives about 0.124 N per motor
  posCtlPid.thrustBase: 41500
