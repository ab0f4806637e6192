# The specification of the whole family. A product may tighten a limit, or waive it with a reason.
shared: true
requirements:
  phase_margin_deg: {id: LOOP-1, min: 50}
  peak_sensitivity: {id: LOOP-2, max: 1.5}
  crossover: {id: LOOP-3, min: 12 kHz, note: For the response to a step in the load.}
