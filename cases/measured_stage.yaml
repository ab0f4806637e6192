# A plant known only by its frequency response. The table beside this file is SIMULATED, not measured: it is a
# two-axis stage with a resonance near 60 Hz and a short delay, with 0.3 % of random noise added.
title: Two-axis stage from a response table (simulated data)
inputs: [drive x, drive y]
outputs: [x, y]
plant:
  frd:
    file: measured_stage.csv        # its heading gives the unit (Hz); otherwise set frequency_unit
    unstable_poles: 0               # data cannot show these two counts, so state them
    integrators: 0
iterations:
  - name: pi
    factors:
      - pid: [{kp: 1.5, ti: 0.06}, {kp: 1.5, ti: 0.06}]
  - name: decoupled
    note: Invert the steady-state gain first.
    factors:
      - dc_inverse: {}
      - pid: [{kp: 1.5, ti: 0.06}, {kp: 1.5, ti: 0.06}]
requirements:
  integrity: [transducer, actuator]
  peak_sensitivity: {max: 1.6}
  error_percent: {max: 10, band: [0.2, 2]}
