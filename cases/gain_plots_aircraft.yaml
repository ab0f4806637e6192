# Example 1 of Nagurka and Kurfess (1992): the aircraft under one gain on all loops. No gain is stable: a pair of
# poles has left (k = 0.031) before the real pole comes back (k = 0.042). With no requirements, nothing fails.
title: "Gain plots: aircraft under unit feedback"
plant:
  ss:
    A:
      - [0, 0, 1.132, 0, -1]
      - [0, -0.054, -0.171, 0, 0.071]
      - [0, 0, 0, 1, 0]
      - [0, 0.049, 0, -0.856, -1.013]
      - [0, -0.291, 0, 1.053, -0.686]
    B: [[0, 0, 0], [-0.12, 1, 0], [0, 0, 0], [4.419, 0, -1.665], [1.575, 0, -0.073]]
    C: [[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, 0]]
report:
  gain_range: [0.001, 1000]
