# A locibook case. `locibook run THIS_FILE` writes its report to the folder `output`.
title: Two coupled loops
time_unit: s                  # frequencies are in radians per this unit
inputs: [heater, valve]       # names are optional
outputs: [temperature, flow]

parameters:                   # usable in any expression or matrix entry
  lag: 10

# The plant G, with a row for each output. It can also be given as
#   ss: {A: ..., B: ..., C: ...},   file: model.mat   or   frd: {file: response.csv}
# and a dead time is written exp(-2s).
plant:
  tf:
    - ["2/(lag*s + 1)", "0.5/(5s + 1)"]
    - ["0.4/(8s + 1)", "1/(2s + 1)"]

variants:                     # further plants that the design must also suit
  slow:
    parameters: {lag: 15}

# Each iteration is a compensator K, the product of its factors. The last one decides pass or fail.
iterations:
  - name: proportional
    factors: [{gain: [2, 2]}]
  - name: integral
    extends: proportional     # start from that iteration's factors
    note: Integral action removes the steady-state error.
    factors:
      - pid: [{kp: 1, ti: 8}, {kp: 1, ti: 2}]

requirements:                 # any requirement implies stability
  integrity: [transducer, actuator]
  phase_margin_deg: {min: 45}
  peak_sensitivity: {max: 1.5}
  error_percent: {max: 10, band: [0.001, 0.02]}
