# Kurfess and Nagurka (1991), after Ogata: stable only for gains from 23.32 to 35.68.
title: "Gain plots: a conditionally stable loop"
plant:
  tf: "(s + 1)/(s(s - 1)(s^2 + 4s + 16))"
iterations:
  - {name: k30, factors: [{gain: 30}]}
requirements: {stable: true}
