# The running example of Kurfess and Nagurka's reports on gain plots (1991). The poles break out of the real axis
# at k = 0.1716 and back in at k = 5.828.
title: "Gain plots: second-order loop with a zero"
parameters: {zero: 3}
plant:
  tf: "(s + zero)/((s + 1)(s + 2))"
sweeps:
  - {parameter: zero, range: [-4, 8]}
report:
  extras: [four_panel, three_d]
  gain_range: [0.01, 100]
  damping: [0.9]                    # find the gains that give these
  natural_frequency: [3]
