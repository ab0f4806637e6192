# One axis of a satellite with a solar array: a rigid body and one lightly damped mode. The numbers are invented.
# Angles are in microradians and torques in micronewton metres.
title: Pointing of a flexible satellite
description: |
  The wheels shake the body and the star tracker is noisy. More gain holds the body against the wheels, but lets more
  of the tracker's noise through; the budgets show where the balance lies.
frequency_unit: Hz
inputs: [torque]
outputs: [angle]
parameters:
  J: 95                    # kg m²
  mode: 3 rad/s
plant: "1/(J s^2) + 0.002/(s^2 + 0.004 mode s + mode^2)"
variants:
  cold array: {parameters: {mode: 3.4 rad/s}}
iterations:
  - name: soft
    note: A lead that crosses over well below the array's mode.
    factors: [{tf: "4 (10s + 1)/(s + 1)"}]
  - name: stiff
    note: Four times the stiffness against the wheels' torque.
    factors: [{tf: "16 (5s + 1)/(0.5s + 1)"}]
noise:
  star tracker: {at: n, density: 3.5}
  wheels: {at: d, density: 300, shape: 1/(2s + 1)}
budgets:
  pointing: {of: angle}
  jitter: {of: angle, index: relative, window: 2 s}       # what blurs one exposure
requirements:
  phase_margin_deg: {min: 30}
  rms:
    - {of: pointing, max: 5.5, id: APE-1}
    - {of: jitter, max: 1.5, id: RPE-1}
