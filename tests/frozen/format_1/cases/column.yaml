format: 1
title: A frozen case
time_unit: min
inputs: [reflux, steam]
outputs: [top, bottom]
parameters: {dead: 7}
plant:
  tf:
    - ["12.8 exp(-s)/(16.7s + 1)", "-18.9 exp(-3s)/(21s + 1)"]
    - [{num: [6.6], den: [10.9, 1], delay: dead}, "-19.4 exp(-3s)/(14.4s + 1)"]
scales: {outputs: [1, 2]}
variants:
  later: {parameters: {dead: 8}}
iterations:
  - {name: signs, factors: [{gain: [0.375, -0.075]}]}
  - {name: blt, extends: signs, factors: [{pid: [{kp: 1, ti: 8.29}, {kp: 1, ti: 23.6}]}]}
report_at: [0.1]
requirements:
  integrity: [transducer, actuator]
  phase_margin_deg: {min: 40}
  error_percent: {max: 30, band: [0.0001, 0.004]}
tolerances: {settling_time: {relative: 0.05}}
report: {paper: Letter}
