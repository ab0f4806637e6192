include: [controller.yaml, requirements.yaml]
title: Sensor rail, 5 V at 1 A
document: {number: POL-050}
parameters: {Vout: 5 V, L: 10 µH, C: 68 µF, ESR: 5 mΩ, load: 5 Ω}
requirements:
  crossover: {waiver: The sensors draw a steady current; agreed in CR-31.}
