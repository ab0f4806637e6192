title: A frozen measured servo
frequency_unit: Hz
plant: {frd: {file: servo.csv, integrators: 1}}
iterations:
  - {name: gain, factors: [{gain: 3}]}
requirements:
  phase_margin_deg: {min: 40}
  crossover: {min: 0.2 Hz}
