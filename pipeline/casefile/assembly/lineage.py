"""What an iteration inherits."""

from pipeline.casefile.builder import Source
from pipeline.casefile.document import Place
from pipeline.core.wording import suggestion


def lineage(source: Source, index: int) -> list[int]:
    """The iterations that this one extends, oldest first, then itself."""
    iterations = source.spec.iterations
    names, chain = [iteration.name for iteration in iterations], [index]
    while (parent := iterations[chain[-1]].extends) is not None:
        place: Place = ("iterations", chain[-1], "extends")
        if parent not in names:
            raise source.document.error(place, f"there is no iteration {parent!r}{suggestion(parent, names)}")
        if names.index(parent) in chain:
            cycle = " → ".join([*(names[i] for i in chain), parent])
            raise source.document.error(place, f"these iterations extend each other in a cycle: {cycle}")
        chain.append(names.index(parent))
    return chain[::-1]


def parameter_setters(source: Source, index: int) -> tuple[int, ...]:
    """Those of its lineage that set parameters. Iterations with the same setters share all their values."""
    return tuple(link for link in lineage(source, index) if source.spec.iterations[link].parameters)
