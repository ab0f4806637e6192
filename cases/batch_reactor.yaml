# An open-loop unstable plant (Hung and MacFarlane, 1982). With P = 2 the loci must encircle -1 twice
# anticlockwise, and the gain has a lower limit. No feedback loop can keep full integrity on such a plant.
title: Unstable batch reactor
plant:
  ss:
    A:
      - [1.38, -0.2077, 6.715, -5.676]
      - [-0.5814, -4.29, 0, 0.675]
      - [1.067, 4.273, -6.654, 5.893]
      - [0.048, 4.273, 1.343, -2.104]
    B: [0 0; 5.679 0; 1.136 -3.146; 1.136 0]      # MATLAB's notation works too
    C: [1 0 1 -1; 0 1 0 0]
iterations:
  - name: crossed
    note: Output 1 answers to input 2, and with the opposite sign.
    factors:
      - permutation: [2, 1]
      - gain: [-5, 2]
  - name: pi
    extends: crossed
    note: Integral action, as in the published controller.
    factors:
      - pid: [{kp: 1, ti: 0.625}, {kp: 1, ti: 1}]
requirements:
  gain_margin_db: {min: 10}         # the nearer end: here, a fall in gain
  disk_margin: {min: 1}
  settling_time: {max: 3}
