# A position servo under computer control. `sample_time` makes the loop sampled: the continuous plant gets a
# zero-order hold, continuous factors get the Tustin rule, and anything written in z is taken as it is.
title: Sampled position servo
sample_time: 0.05
inputs: [voltage]
outputs: [angle]
plant:
  tf: "10 exp(-0.03s)/(s(s + 2))"   # the computing delay need not be a whole sample
iterations:
  - name: proportional
    factors: [{gain: 1}]
  - name: lead
    note: A lead network designed in s, and a two-sample average written in z.
    factors:
      - tf: "1.2(0.5s + 1)/(0.04s + 1)"
      - tf: "(z + 1)/(2z)"
requirements:
  gain_margin_db: {min: 6}
  phase_margin_deg: {min: 45}
  overshoot_percent: {max: 25}
