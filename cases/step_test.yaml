# From a step test to a tuned loop. The log beside this file is SIMULATED, not measured: it is
# 1.8 exp(-1.3s)/((6.5s + 1)(1.2s + 1)) with a wandering disturbance, noise, three bad readings and a gap.
title: Heater outlet temperature from a step test (simulated data)
time_unit: min
plant:
  fit:
    log: {file: step_test.csv, inputs: [21TIC101.OP], outputs: [21TIC101.PV]}
    model: first_order
    tolerances: false               # with true, the requirements must hold over the fit's 95 % ranges
iterations:
  - name: as found
    factors: [{pid: {kp: 1.2, ti: 4}}]
  - name: retuned
    note: Less gain, and an integral time near the fitted lag.
    factors: [{pid: {kp: 0.65, ti: 6.5}}]
requirements:
  peak_sensitivity: {max: 1.6}
  phase_margin_deg: {min: 55}
  overshoot_percent: {max: 15}
  settling_time: {max: 30}
