title: A frozen heater
time_unit: min
parameters:
  K: {value: 2, tolerance: 15%}
  lag: 10 min
  kp: 1.2
plant: {tf: "K exp(-s)/(lag s + 1)"}
variants:
  fouled: {parameters: {lag: 14 min}}
iterations:
  - {name: first try, parameters: {kp: 2.4}, factors: [{pid: {kp: kp, ti: 8}}]}
  - {name: detuned, factors: [{pid: {kp: kp, ti: 8}}]}
responses:
  load step: {from: d, to: y}
requirements:
  stable: true
  gain_margin_db: {min: 8 dB, id: H-1}
  phase_margin_deg: {min: 45, at: u}
  peak_sensitivity: {max: 6 dB}
  error_percent: {max: 10, band: [0.001, 0.01]}
  overshoot_percent: {max: 1, waiver: {reason: The product tolerates it.}}
  iae: {of: load step, max: 12}
