# An LC filter before a regulated converter, whose input impedance is known only by a scan. The table beside this file
# is SIMULATED, not measured: a 48 V to 12 V buck converter at 240 W, with 0.3 % of random noise added.
title: Filter before a converter (simulated scan)
frequency_unit: kHz
parameters:
  L: 47 uH                          # the choke, with the supply's cable
  RL: 20 mOhm
  C: 22 uF
  Rd: 1.5 Ohm                       # in series with Cd, across C
  Cd: 0 uF
  left: 1                           # the share of Cd that ageing has left
network:
  source:
    impedance: 1/(1/(RL + L s) + C s + left Cd s/(1 + Rd left Cd s))
  load:
    impedance:
      frd: {file: input_filter.csv}
iterations:
  - name: undamped
  - name: damped
    note: A damping leg of three times the filter's capacitance.
    parameters: {Cd: 68 uF}
variants:
  aged: {note: The damping capacitor has lost 40 %., parameters: {left: 0.6}}
sweeps:
  - {parameter: L, range: [10 uH, 10 mH]}
requirements:
  gain_margin_db: {min: 6, id: FLT-1}
  passivity: {of: load, band: [40 kHz, 300 kHz], id: FLT-2}
