"""One result in, the plan of one figure out. `canvas` holds what all figures share; each other module is a subject.

A figure function runs within a style, and `layout.draw` turns its plan into a matplotlib figure:
`draw(Style().plan(partial(loci.nyquist, subject)))`.
"""
