{#- What `locibook export -o FILE.h` writes. Users' text must pass through the `comment` filter. -#}
/*
 * {{ title | comment }}
 * {{ ("Iteration " ~ controller.design.iteration ~ ", variant " ~ controller.design.variant) | comment }}
 * Written by locibook {{ version }}. It is C99, and needs no library.
 *
{% if controller.part %}
 * {{ ("This is " ~ controller.part ~ ".") | comment }}
{% endif %}
{% if cmsis is not none %}
 * Coefficients for the floating-point biquad cascades of CMSIS-DSP, to be run every {{ sample_time }} {{ time_unit | comment }}.
 * Output i is the sum over j of cascade i_j on input j. A cascade that is missing is zero.
{% else %}
 * Call {{ name }}_reset once, and then {{ name }}_step every {{ sample_time }} {{ time_unit | comment }}.
{% endif %}
{% if limited %}
 * The outputs belong to the same sample as the inputs. The limits on the controller's own signals are applied.
{% if controller.design.loop.diagram.errors %}
 * Anti-windup: {{ anti_windup }}. There is no manual mode.
{% endif %}
{% else %}
 * The outputs belong to the same sample as the inputs. There is no limit on them, and no anti-windup.
{% endif %}
{% if at_rest and controller.design.loop.operation.limits %}
 * {{ ("Signals and limits are deviations from the operating point: " ~ at_rest | join(", ") ~ ".") | comment }}
{% endif %}
{% if cmsis is not none %}
 * For the f64 functions, define {{ NAME }}_REAL as double before including this file.
{% else %}
 * To compute in single precision, define {{ NAME }}_REAL as float before including this file.
{% endif %}
 *
{% if controller.reads_errors %}
 * Each input is an error: the reference minus the measurement.
{% endif %}
{% for signal in controller.inputs %}
 * in[{{ loop.index0 }}]   {{ signal | comment }}
{% endfor %}
{% for signal in controller.outputs %}
 * out[{{ loop.index0 }}]  {{ signal | comment }}
{% endfor %}
{% for warning in warnings %}
 *
 * WARNING: {{ warning | comment }}
{% endfor %}
 */
#ifndef LOCIBOOK_{{ NAME }}_H
#define LOCIBOOK_{{ NAME }}_H

#ifndef {{ NAME }}_REAL
#define {{ NAME }}_REAL {{ "double" if cmsis is none else "float" }}
#endif

#define {{ NAME }}_SAMPLE_TIME {{ sample_time }}
#define {{ NAME }}_INPUTS {{ controller.inputs | length }}
#define {{ NAME }}_OUTPUTS {{ controller.outputs | length }}
{% if cmsis is not none %}
{% for place, stages in cmsis.items() %}

/* numStages and pCoeffs: b0, b1, b2, a1, a2 of each stage, where a1 and a2 have CMSIS-DSP's signs. */
#define {{ NAME }}_STAGES_{{ place }} {{ stages | length }}
static const {{ NAME }}_REAL {{ name }}_coeffs_{{ place }}[5 * {{ NAME }}_STAGES_{{ place }}] = {
{% for stage in stages.tolist() %}
    {{ stage | join(", ") }},
{% endfor %}
};
{% endfor %}
{% elif limited %}
{% set REAL = NAME ~ "_REAL" %}
#define {{ NAME }}_STATES {{ limited.states }}
#define {{ NAME }}_LIMITS {{ limited.steps | length }}
#define {{ NAME }}_VALUES ({{ NAME }}_STATES + {{ NAME }}_INPUTS + {{ NAME }}_LIMITS)

/* Each row multiplies the values. They give the next states, then the outputs, then what the limits read. */
static const {{ REAL }} {{ name }}_rows[{{ limited.rows | length }}][{{ NAME }}_VALUES] = {{ limited.rows | initialiser }};

typedef struct {
    {{ REAL }} x[{{ NAME }}_VALUES]; /* the states, the latest inputs, and the latest output of each limit */
} {{ name }}_state;

static inline void {{ name }}_reset({{ name }}_state *state)
{
    for (int j = 0; j < {{ NAME }}_VALUES; j++)
        state->x[j] = 0;
}

static inline {{ REAL }} {{ name }}_row(const {{ name }}_state *state, int row)
{
    {{ REAL }} sum = 0;
    for (int j = 0; j < {{ NAME }}_VALUES; j++)
        sum += {{ name }}_rows[row][j] * state->x[j];
    return sum;
}

static inline {{ REAL }} {{ name }}_clip({{ REAL }} value, {{ REAL }} low, {{ REAL }} high)
{
    return value < low ? low : value > high ? high : value;
}
{% if limited.steps | selectattr("law", "eq", "resolution") | list %}

/* To the nearest multiple of the step, and upwards from the middle. */
static inline {{ REAL }} {{ name }}_round({{ REAL }} value, {{ REAL }} step)
{
    const {{ REAL }} steps = value / step + ({{ REAL }})0.5;
    if (!(steps > ({{ REAL }})-1e18 && steps < ({{ REAL }})1e18))
        return value;
    const {{ REAL }} whole = ({{ REAL }})(long long)steps;
    return step * (whole > steps ? whole - 1 : whole);
}
{% endif %}

/* `in` and `out` may be the same array. */
static inline void {{ name }}_step({{ name }}_state *state, const {{ REAL }} *in, {{ REAL }} *out)
{
    {{ REAL }} *limited = state->x + {{ NAME }}_STATES + {{ NAME }}_INPUTS;
    {{ REAL }} sums[{{ NAME }}_STATES + {{ NAME }}_OUTPUTS], v;
    for (int j = 0; j < {{ NAME }}_INPUTS; j++)
        state->x[{{ NAME }}_STATES + j] = in[j];
{% for step in limited.steps %}
{% set own = "limited[%d]" % loop.index0 %}
{% set size = "(%s)%r" % (REAL, step.sizes[0]) if step.sizes else "" %}

    /* {{ (step.law ~ " of " ~ step.signal) | comment }} */
    v = {{ name }}_row(state, {{ step.rows[0] }});
{% if step.law == "dead zone" %}
    {{ own }} = v - {{ name }}_clip(v, -{{ size }}, {{ size }});
{% elif step.law == "resolution" %}
    {{ own }} = {{ name }}_round(v, {{ size }});
{% elif step.law == "saturation" %}
{% for end in step.sizes %}
{% if end is finite %}
    if (v {{ "<" if loop.first else ">" }} ({{ REAL }}){{ end }})
        v = ({{ REAL }}){{ end }};
{% endif %}
{% endfor %}
    {{ own }} = v;
{% elif step.law == "rate limit" %}
    {{ own }} = {{ name }}_clip(v, {{ own }} - {{ size }}, {{ own }} + {{ size }});
{% elif step.law == "backlash" %}
    {{ own }} = {{ name }}_clip({{ own }}, v - {{ size }}, v + {{ size }});
{% else %}
    {{ own }} = v * ({{ name }}_row(state, {{ step.rows[1] }}) - {{ name }}_row(state, {{ step.rows[2] }})) > 0 ? 0 : v;
{% endif %}
{% endfor %}

    for (int i = 0; i < {{ NAME }}_STATES + {{ NAME }}_OUTPUTS; i++)
        sums[i] = {{ name }}_row(state, i);
    for (int i = 0; i < {{ NAME }}_STATES; i++)
        state->x[i] = sums[i];
    for (int i = 0; i < {{ NAME }}_OUTPUTS; i++)
        out[i] = sums[{{ NAME }}_STATES + i];
}
{% elif sos is not none %}
#define {{ NAME }}_SECTIONS {{ sos.shape[2] }}

/* From input j to output i: sections of b0, b1, b2, a0, a1, a2 in powers of 1/z, with a0 = 1. */
static const {{ NAME }}_REAL {{ name }}_sos[{{ NAME }}_OUTPUTS][{{ NAME }}_INPUTS][{{ NAME }}_SECTIONS][6] = {{ sos | initialiser }};

/* How many of each entry's sections are in use; none if the entry is zero. */
static const int {{ name }}_sections[{{ NAME }}_OUTPUTS][{{ NAME }}_INPUTS] = {{ counts | initialiser }};

typedef struct {
    {{ NAME }}_REAL w[{{ NAME }}_OUTPUTS][{{ NAME }}_INPUTS][{{ NAME }}_SECTIONS][2];
} {{ name }}_state;

static inline void {{ name }}_reset({{ name }}_state *state)
{
    for (int i = 0; i < {{ NAME }}_OUTPUTS; i++)
        for (int j = 0; j < {{ NAME }}_INPUTS; j++)
            for (int n = 0; n < {{ NAME }}_SECTIONS; n++)
                state->w[i][j][n][0] = state->w[i][j][n][1] = 0;
}

/* Each section is in the transposed direct form II. `in` and `out` may be the same array. */
static inline void {{ name }}_step({{ name }}_state *state, const {{ NAME }}_REAL *in, {{ NAME }}_REAL *out)
{
    {{ NAME }}_REAL sums[{{ NAME }}_OUTPUTS] = {0};
    for (int i = 0; i < {{ NAME }}_OUTPUTS; i++) {
        for (int j = 0; j < {{ NAME }}_INPUTS; j++) {
            {{ NAME }}_REAL x = {{ name }}_sections[i][j] ? in[j] : 0;
            for (int n = 0; n < {{ name }}_sections[i][j]; n++) {
                const {{ NAME }}_REAL *c = {{ name }}_sos[i][j][n];
                {{ NAME }}_REAL *w = state->w[i][j][n];
                const {{ NAME }}_REAL y = c[0] * x + w[0];
                w[0] = c[1] * x - c[4] * y + w[1];
                w[1] = c[2] * x - c[5] * y;
                x = y;
            }
            sums[i] += x;
        }
    }
    for (int i = 0; i < {{ NAME }}_OUTPUTS; i++)
        out[i] = sums[i];
}
{% else %}
#define {{ NAME }}_STATES {{ states }}

/* [A B; C D]: it takes the states and the inputs to the next states and the outputs. */
static const {{ NAME }}_REAL {{ name }}_abcd[{{ NAME }}_STATES + {{ NAME }}_OUTPUTS][{{ NAME }}_STATES + {{ NAME }}_INPUTS] = {{ matrix | initialiser }};

typedef struct {
    {{ NAME }}_REAL x[{{ NAME }}_STATES + {{ NAME }}_INPUTS]; /* the states, and then the latest inputs */
} {{ name }}_state;

static inline void {{ name }}_reset({{ name }}_state *state)
{
    for (int j = 0; j < {{ NAME }}_STATES + {{ NAME }}_INPUTS; j++)
        state->x[j] = 0;
}

/* `in` and `out` may be the same array. */
static inline void {{ name }}_step({{ name }}_state *state, const {{ NAME }}_REAL *in, {{ NAME }}_REAL *out)
{
    {{ NAME }}_REAL sums[{{ NAME }}_STATES + {{ NAME }}_OUTPUTS] = {0};
    for (int j = 0; j < {{ NAME }}_INPUTS; j++)
        state->x[{{ NAME }}_STATES + j] = in[j];
    for (int i = 0; i < {{ NAME }}_STATES + {{ NAME }}_OUTPUTS; i++)
        for (int j = 0; j < {{ NAME }}_STATES + {{ NAME }}_INPUTS; j++)
            sums[i] += {{ name }}_abcd[i][j] * state->x[j];
    for (int i = 0; i < {{ NAME }}_STATES; i++)
        state->x[i] = sums[i];
    for (int i = 0; i < {{ NAME }}_OUTPUTS; i++)
        out[i] = sums[{{ NAME }}_STATES + i];
}
{% endif %}

#endif
