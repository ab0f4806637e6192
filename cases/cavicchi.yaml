# The example of Cavicchi, "Phase-root locus and relative stability" (1996), at the gains that it discusses.
# One pole pair limits the gain margin and another the phase margin.
title: Cavicchi's positioning system
plant:
  tf: "(s + 0.4)(s + 30)/(s^2 (s + 10)(s + 50)(s^2 + s + 10))"
iterations:
  - {name: k5, factors: [{gain: 5}], note: A wide gain margin and a poor phase margin.}
  - {name: k150, factors: [{gain: 150}], note: The other way round.}
  - {name: k170.7, factors: [{gain: 170.7}], note: "Unstable, but 20 degrees of either lag or lead would cure it."}
  - {name: k210, factors: [{gain: 210}], note: Unstable with three crossovers.}
  - {name: k80, factors: [{gain: 80}], note: The compromise.}
requirements:
  gain_margin_db: {min: 6}
  phase_margin_deg: {min: 45}
report:
  detail: [k170.7]                  # this iteration gets a full section too
  extras: [contours, phase_plots, nichols]
