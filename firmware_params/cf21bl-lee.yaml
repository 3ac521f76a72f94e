# Crazyflie 2.1 Brushless under motion capture, with the Lee controller (firmware 2024.10 or newer).
format: 1
airframe: cf21bl
mass_kg: 0.043  # with battery and markers; a fleet file gives each drone's own
parameters:
  commander.enHighLevel: 1
  stabilizer.estimator: 2  # Kalman; the default ignores motion capture
  stabilizer.controller: 5
  locSrv.extPosStdDev: 0.001  # as in Crazyswarm2; the firmware's 0.01 tracks worse
  locSrv.extQuatStdDev: 0.05  # a late attitude must weigh little against the gyro
  # The firmware's default gains, in m/s² for each metre and for each m/s of error.
  ctrlLee.Kpos_Px: 7
  ctrlLee.Kpos_Py: 7
  ctrlLee.Kpos_Pz: 7
  ctrlLee.Kpos_Dx: 4
  ctrlLee.Kpos_Dy: 4
  ctrlLee.Kpos_Dz: 4
