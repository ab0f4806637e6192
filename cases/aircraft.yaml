# Vertical-plane dynamics of an aircraft (Hung and MacFarlane, 1982), designed by the characteristic locus
# method: align at high frequency, shape the loci at medium frequency, and add gain at low frequency.
title: Aircraft, vertical plane
inputs: [spoiler, thrust, elevator]
outputs: [altitude, speed, pitch]
states: [altitude, speed, pitch, pitch rate, climb rate]
plant:
  ss:
    A:
      - [0, 0, 1.132, 0, -1]
      - [0, -0.0538, -0.1712, 0, 0.0705]
      - [0, 0, 0, 1, 0]
      - [0, 0.0485, 0, -0.8556, -1.013]
      - [0, -0.2909, 0, 1.0532, -0.6859]
    B: [[0, 0, 0], [-0.12, 1, 0], [0, 0, 0], [4.419, 0, -1.665], [1.575, 0, -0.0732]]
    C: [[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, 0]]
iterations:
  - name: aligned
    note: A real inverse at the wanted bandwidth decouples the loops and brings all loci to modulus 1 there.
    factors:
      - align: {frequency: 10}
  - name: lead
    extends: aligned
    note: Altitude and pitch are double integrators at crossover. Give their loci 55 degrees of lead.
    factors:
      - commutative:                # one function for each locus; locus j is the one nearest to channel j
          frequency: 10
          diag: ["(0.32s + 1)/(0.1s + 3.2)", 1, "(0.32s + 1)/(0.1s + 3.2)"]
  - name: integral
    extends: lead
    note: Integral action on all loci alike leaves the directions as they are.
    factors:
      - scalar: "(s + 0.8)/s"
report_at: [1, 10]
requirements:
  phase_margin_deg: {min: 50}
  disk_margin: {min: 0.7}
  damping: {min: 0.5}
  interaction_percent: {max: 15}
  error_percent: {max: 5, band: [0.01, 0.3]}
