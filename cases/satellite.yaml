# The spinning satellite (Skogestad and Postlethwaite, Multivariable Feedback Control). Any gain common to both
# loops is stable, yet a tenth more in one loop and a tenth less in the other is not. Only the disk margin shows it.
title: Spinning satellite
parameters: {spin: 10}
plant:
  ss:
    A: [[0, spin], [-spin, 0]]
    B: [[1, 0], [0, 1]]
    C: [[1, spin], [-spin, 1]]
requirements:
  gain_margin_db: {min: 20}         # met, and misleading; add disk_margin: {min: 0.5} to make the case fail
report:
  extras: [array]
