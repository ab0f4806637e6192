include: [controller.yaml, requirements.yaml]
title: Logic rail, 3.3 V at 3 A
document: {number: POL-033}
parameters: {Vout: 3.3 V, L: 4.7 µH, C: 100 µF, ESR: 5 mΩ, load: 1.1 Ω}
