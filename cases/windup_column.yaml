title: Distillation column with wind-up and a loop in manual
description: >
  The column of Wood and Berry (1973) under two PI loops with Luyben's settings (1986). The valves have limits of travel
  and speed, which are chosen for this example. Both iterations have the same margins; only the scenarios tell them apart.
time_unit: min
inputs: [reflux, steam]          # lb/min
outputs: [top, bottom]           # per cent of methanol
plant:
  - ["12.8 exp(-1s)/(16.7s + 1)", "-18.9 exp(-3s)/(21s + 1)"]
  - ["6.6 exp(-7s)/(10.9s + 1)", "-19.4 exp(-3s)/(14.4s + 1)"]
disturbance:                     # from the feed, in lb/min
  - ["3.8 exp(-8s)/(14.9s + 1)"]
  - ["4.9 exp(-3s)/(13.2s + 1)"]

operating_point: {u: [1.95, 1.71], y: [96.25, 0.5], w: 2.45}
limits:
  u: {min: [1.75, 1.55], max: [2.15, 1.75], rate: [0.05, 0.02]}

iterations:
  - name: plain PI
    factors:
      - pid: [{kp: 0.375, ti: 8.29}, {kp: -0.075, ti: 23.6}]
  - name: protected
    extends: plain PI
    note: Each integral term follows its valve while that is at a limit or in manual.
    anti_windup: {tracking: 8}

scenarios:
  feed surge:
    note: The feed rises by more than the steam valve can answer, and then returns.
    duration: 350
    events:
      - {at: 10, ramp: {w: 0.24}, over: 10}
      - {at: 130, ramp: {w: -0.24}, over: 10}
  steam in manual:
    note: The operator holds the steam while the top composition is raised.
    duration: 300
    events:
      - {at: 10, hold: steam}
      - {at: 20, step: {"r[1]": 0.5}}
      - {at: 140, restore: steam}

requirements:
  peak_sensitivity: {max: 2.2}
  within:
    - {of: feed surge, signal: bottom, min: 0.35, max: 0.65, from: 190}
    - {of: steam in manual, signal: top, min: 96.1, max: 96.9}
  settles: [{of: feed surge}, {of: steam in manual}]
