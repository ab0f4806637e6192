{#- What `locibook export -o FILE.h` writes of a schedule. Users' text must pass through the `comment` filter. -#}
/*
 * {{ title | comment }}
 * {{ ("The schedule of iteration " ~ iteration) | comment }}
 * Written by locibook {{ version }}. It is C99, and needs no library.
 * Times and rates are in the time unit of the case, {{ time_unit | comment }}.
 *
 * Each function looks one parameter up: linearly along each axis, and with the end values beyond the ends.
 * An argument that is not a number counts as the low end.
 * To compute in single precision, define {{ NAME }}_REAL as float before including this file.
 */
#ifndef LOCIBOOK_{{ NAME }}_H
#define LOCIBOOK_{{ NAME }}_H

#ifndef {{ NAME }}_REAL
#define {{ NAME }}_REAL double
#endif

/* The last dimension of `entries` runs fastest. */
static inline {{ NAME }}_REAL {{ name }}_interpolate(
    int axes, const int *sizes, const {{ NAME }}_REAL *knots, const {{ NAME }}_REAL *entries, const {{ NAME }}_REAL *at)
{
    if (axes == 0)
        return entries[0];
    int stride = 1, i = 0;
    for (int n = 1; n < axes; n++)
        stride *= sizes[n];
    while (i + 1 < sizes[0] && at[0] >= knots[i + 1])
        i++;
    const {{ NAME }}_REAL *rest = knots + sizes[0];
    const {{ NAME }}_REAL low = {{ name }}_interpolate(axes - 1, sizes + 1, rest, entries + i * stride, at + 1);
    if (i + 1 == sizes[0] || !(at[0] > knots[i]))
        return low;
    const {{ NAME }}_REAL high = {{ name }}_interpolate(axes - 1, sizes + 1, rest, entries + (i + 1) * stride, at + 1);
    return low + (high - low) * (at[0] - knots[i]) / (knots[i + 1] - knots[i]);
}
{% for parameter, table in tables.items() %}

/* {{ (parameter ~ " over " ~ table.axes | join(", ")) | comment }} */
static inline {{ NAME }}_REAL {{ name }}_table_{{ parameter }}({% for axis in table.axes %}{{ NAME }}_REAL at_{{ axis }}{{ ", " if not loop.last }}{% endfor %})
{
    static const int sizes[] = { {{- table.entries.shape | join(", ") -}} };
    static const {{ NAME }}_REAL knots[] = { {{- table.axes.values() | sum(start=[]) | join(", ") -}} };
    static const {{ NAME }}_REAL entries[] = {{ table.entries.ravel() | initialiser }};
    const {{ NAME }}_REAL at[] = { {%- for axis in table.axes %}at_{{ axis }}{{ ", " if not loop.last }}{% endfor -%} };
    return {{ name }}_interpolate({{ table.axes | length }}, sizes, knots, entries, at);
}
{% endfor %}

#endif
