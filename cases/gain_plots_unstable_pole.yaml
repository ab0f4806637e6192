# Example 2 of Kurfess and Nagurka's report on the foundations of gain plots (1991): stable for gains from 132 to
# 1227. The variant has a double zero, which its two poles approach as k^(-1/2).
title: "Gain plots: an unstable pole, and a double zero"
plant:
  tf: "(s + 1)/(s(s - 1)(s + 10)^2)"
variants:
  double zero:
    plant: {tf: "(s + 1)^2/(s(s - 1)(s + 10)^2)"}
iterations:
  - {name: k300, factors: [{gain: 300}]}
requirements: {stable: true}
report:
  detail: all
