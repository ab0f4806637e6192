# A locibook case. `locibook design THIS_FILE -o tuned.yaml` tunes the loop, and `locibook run tuned.yaml` reports on it.
title: {{ title | quoted }}
time_unit: {{ units.time }}

plant:
  fit:
    log:
      file: {{ path | quoted }}
      inputs: {{ log.inputs | quoted }}     # check these columns
      outputs: {{ log.outputs | quoted }}
{% if log.before %}
      before: { {% for name in log.before %}{{ name | quoted }}: 0{{ ", " if not loop.last }}{% endfor %} }     # a guess: the value before the first row
{% endif %}
{% if log.interval %}
      interval: 1 s     # a guess: the log has no times
{% endif %}
    model: {{ form }}     # first_order, second_order or integrating; or `order: N` in its place
    tolerances: false     # true judges the loop over the fit's 95 % ranges

requirements:
  peak_sensitivity: {max: 1.6}     # lower is calmer, and forgives more error in the model

design:
  structure: pi
