# Wood and Berry's methanol column (1973): a different dead time in each entry, all kept exact.
title: Wood-Berry distillation column
time_unit: min
inputs: [reflux, steam]
outputs: [top, bottom]
plant:
  tf:
    - ["12.8 exp(-s)/(16.7s + 1)", "-18.9 exp(-3s)/(21s + 1)"]
    - ["6.6 exp(-7s)/(10.9s + 1)", "-19.4 exp(-3s)/(14.4s + 1)"]
iterations:                         # without `extends`, each one starts afresh
  - name: chen_seborg
    note: The tuning of Chen and Seborg (2003).
    factors:
      - pid: [{kp: 0.436, ti: 11}, {kp: -0.0945, ti: 15.5}]
  - name: blt
    note: Luyben's BLT tuning (1986), slower and more robust.
    factors:
      - pid: [{kp: 0.375, ti: 8.29}, {kp: -0.075, ti: 23.6}]
requirements:
  integrity: [transducer, actuator]
  peak_sensitivity: {max: 2.14}
  delay_margin: {min: 2}
