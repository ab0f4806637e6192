# Example 2 of Nagurka and Kurfess (1992), from Kouvaritakis and Edmunds: three loops with feedthrough, three
# zeros, and two second-order Butterworth patterns whose pivots lie off the real axis.
title: "Gain plots: seventh order with feedthrough"
plant:
  ss:
    A:
      - [-2, -5, 1, 0, 0, 0, 0]
      - [1, -4, -1, 0, 0, 0, 0]
      - [0, 0, -3, 0, 0, 0, 0]
      - [0, 0, 0, -2, -5, 0, 0]
      - [0, 0, 0, 1, -4, 0, 0]
      - [1653/16, 0, 0, 214, 0, -2, -5]
      - [76/16, 0, 0, 58, 0, 1, -4]
    B: [[1, 0, 0], [-1, 2, -2], [1, 1, 2], [0, 1, 0], [0, 0, 1], [0, 0, 0], [0, 0, 0]]
    C:
      - [0.5, -1, 0, 0, 0, 0, 0]
      - [-0.5, -0.5, 1, -15/16, -37/16, 0.5, 0]
      - [0, 0.5, 1, -68/16, 36/16, 0, 0.5]
    D: [[-8, -2, 10], [-4, -1, 5], [-8, -2, 10]]
iterations:
  - {name: k0.1, factors: [{gain: 0.1}]}
report:
  gain_range: [0.01, 1000000]
