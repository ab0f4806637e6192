# MacFarlane and Belletrutti (1973), section 4.3. The matrix is far from diagonal, yet both characteristic
# directions lie 5.7 degrees from the channels at every frequency, so the closed loop hardly interacts.
title: Aligned but not diagonal
plant:
  tf:                               # one row for each output; writing two things side by side multiplies them
    - ["9/(0.99(s + 1))", "9/(0.99(s + 1))"]
    - ["-9/(0.99(s + 1))", "99.9/(0.99(s + 1))"]
# Without `iterations` there is one, named "uncompensated", with K = I.
report_at: [0.1, 10, 1000]
requirements:
  misalignment_deg: {max: 6, band: [0.01, 1000]}
  interaction_percent: {max: 10}
