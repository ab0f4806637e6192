# What three buck regulators have in common: the power stage's equations and one compensator. Each product gives its
# own components. All the values are this example's own.
shared: true
frequency_unit: kHz
document: {project: Point-of-load regulators, revision: A}
parameters:
  Vin: 12 V
  ki: 3000
plant:
  # From the error amplifier's output to the sensed voltage, with a ramp of 1 V and a reference of 0.8 V.
  tf: Vin * 0.8/Vout * (1 + ESR*C*s)/(1 + (L/load + ESR*C)*s + L*C*(1 + ESR/load)*s^2)
iterations:
  - name: type_3
    note: An integrator, two zeros below the filter's resonance, and two poles above the crossover.
    factors:
      - tf: ki/s * (1 + s/(2*pi*2500))^2/((1 + s/(2*pi*60000)) (1 + s/(2*pi*250000)))
