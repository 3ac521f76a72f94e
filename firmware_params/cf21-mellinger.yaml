# Crazyflie 2.0 or 2.1 under motion capture, with the Mellinger controller.
format: 1
airframe: cf21
mass_kg: 0.032  # with battery and markers; a fleet file gives each drone's own
parameters:
  commander.enHighLevel: 1
  stabilizer.estimator: 2  # Kalman; the default ignores motion capture
  stabilizer.controller: 2
  locSrv.extPosStdDev: 0.001  # as in Crazyswarm2; the firmware's 0.01 tracks worse
  locSrv.extQuatStdDev: 0.05  # a late attitude must weigh little against the gyro
  ctrlMel.massThrust: 136500  # counts per newton: 65535 / (4 x a motor's full thrust)
  # The firmware's default gains. Writing them overrides any that were stored on a drone.
  ctrlMel.kp_xy: 0.4
  ctrlMel.kd_xy: 0.2
  ctrlMel.ki_xy: 0.05
  ctrlMel.kp_z: 1.25
  ctrlMel.kd_z: 0.4
  ctrlMel.ki_z: 0.05
legacy_parameters:  # before release 2025.09 a full command gives about 0.124 N per motor
  ctrlMel.massThrust: 132000
