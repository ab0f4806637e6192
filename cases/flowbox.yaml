# The worked example of MacFarlane and Belletrutti, "The characteristic locus design method" (1973).
# Each iteration is one step of that paper. Start here to learn the format.
title: Pressurised flow-box
description: >-
  The head box of a paper machine: stock and air flow in, and total head and liquid level are controlled.
  The model and the design steps are those of MacFarlane and Belletrutti (1973).
time_unit: s                        # frequencies are in rad/s
inputs: [stock, air]
outputs: [head, level]
states: [head, level]               # named states appear in the diagnosis of critical poles

parameters: {lag: 5}                # of the stock valve; usable in any expression

plant: &box                         # "&box" lets the variant below refer to this model
  ss:
    A: [[-0.395, 0.01145], [-0.011, 0]]
    B: [[0.03362, 1.038], [0.000966, 0]]
    C: [[1, 0], [0, 1]]             # D defaults to zero

variants:                           # every iteration is also analysed on these
  valves:
    note: with the lags of both valves
    plant:
      product: [*box, {diag: ["1/(1 + lag*s)", "1/(1 + 2s)"]}]

iterations:
  - name: uncompensated
    note: Unit feedback round the bare plant. More air lowers the level, so loop 2 has the wrong sign.
  - name: sign
    note: Reverse loop 2, for stability and integrity.
    factors:
      - elementary: {row: 2, column: 2, tf: -1}
  - name: pi
    extends: sign                   # K = K(sign) times the factors below
    note: Matrix PI aligns the directions at high frequency and removes the steady-state error.
    factors:
      - matrix_pi: {D1: [10, 0.01], D2: [1, 1]}
  - name: tuned
    extends: pi
    note: With the loops aligned, raise each gain on its own until both are fast.
    factors:
      - gain: [10, 100]             # a list is a diagonal matrix
  - name: lead
    extends: tuned
    note: Phase advance wins back what the valves' lags take away.
    factors:
      - diag: ["(1 + 0.2s)/(1 + 0.02s)", "0.5(1 + 2s)/(1 + 0.2s)"]

report_at: [0.1, 1, 10]             # frequencies to tabulate

# The last iteration must meet these on every plant. Add `actuator` to `integrity` and the case fails: with its
# valves, the 1973 design does not survive the loss of the air valve. The report says so either way.
requirements:
  integrity: [transducer]
  phase_margin_deg: {min: 45}
  misalignment_deg: {max: 15, band: [30, 1000]}
  error_percent: {max: 25, band: [0.001, 0.1]}
