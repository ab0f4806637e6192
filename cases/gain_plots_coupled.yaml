# Kurfess and Nagurka's two-loop examples (1991). In the coupled one a pole runs along the real axis to +1/24 and
# turns back, so gains from 1 to 2 are unstable. A root locus hides that; the gain plots show it.
title: "Gain plots: two loops, coupled and decoupled"
plant:
  ss: {A: [[-1, 0], [0, -2]], B: [[2, 1], [3, 2]], C: [[-1, 1], [-3, 2]]}
variants:
  decoupled:
    plant: {diag: ["1/(s + 1)", "1/(s + 2)"]}
iterations:
  - {name: k3, factors: [{gain: 3}]}
requirements: {stable: true}
report:
  detail: all
