{#- What `locibook export -o FILE.h` writes. Users' text must pass through the `comment` filter. -#}
/*
 * {{ title | comment }}
 * {{ ("Iteration " ~ controller.design.iteration ~ ", variant " ~ controller.design.variant) | comment }}
 * Written by locibook {{ version }}. It is C99, and needs no library.
 *
 * Call {{ name }}_reset once, and then {{ name }}_step every {{ sample_time }} {{ time_unit | comment }}.
 * The outputs belong to the same sample as the inputs. There is no limit on them, and no anti-windup.
 * To compute in single precision, define {{ NAME }}_REAL as float before including this file.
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
#define {{ NAME }}_REAL double
#endif

#define {{ NAME }}_SAMPLE_TIME {{ sample_time }}
#define {{ NAME }}_INPUTS {{ controller.inputs | length }}
#define {{ NAME }}_OUTPUTS {{ controller.outputs | length }}
{% if sos is not none %}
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
