include: [controller.yaml, requirements.yaml]
title: Core rail, 1.2 V at 6 A
document: {number: POL-012}
parameters: {Vout: 1.2 V, L: 1.5 µH, C: 470 µF, ESR: 3 mΩ, load: 0.2 Ω}
requirements:
  phase_margin_deg: {min: 60}
