# Johansson's quadruple tank (IEEE Transactions on Control Systems Technology, 2000) at its minimum-phase
# setting. Matrix entries may be expressions, so the physics stays visible.
title: Quadruple tank
inputs: [pump 1, pump 2]
outputs: [level 1, level 2]
states: [tank 1, tank 2, tank 3, tank 4]
parameters:
  T1: 62.7                          # time constants of the tanks, in seconds
  T2: 90.3
  T3: 23.9
  T4: 30.0
  split1: 0.7                       # share of each pump's flow that goes to its own lower tank
  split2: 0.6
plant:
  ss:
    A:
      - [-1/T1, 0, 1/T3, 0]
      - [0, -1/T2, 0, 1/T4]
      - [0, 0, -1/T3, 0]
      - [0, 0, 0, -1/T4]
    B:
      - [split1*3.33/28, 0]
      - [0, split2*3.35/32]
      - [0, (1 - split2)*3.35/28]
      - [(1 - split1)*3.33/32, 0]
    C: [[0.5, 0, 0, 0], [0, 0.5, 0, 0]]
variants:
  valves drifted:                   # a variant may change parameters alone
    parameters: {split1: 0.62, split2: 0.52}
iterations:
  - name: published
    factors:
      - pid: [{kp: 3, ti: 30}, {kp: 2.7, ti: 40}]
sweeps:                             # a zero crosses into the right half plane when the two shares add up to 1
  - {parameter: split1, range: [0.2, 0.9]}
requirements:
  integrity: [transducer, actuator]
  phase_margin_deg: {min: 60}
  overshoot_percent: {max: 15}
  bandwidth: {min: 0.02}
