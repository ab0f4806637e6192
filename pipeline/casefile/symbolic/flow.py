"""Blocks as matrices of fractions, and the signal-flow graph that joins them."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations

from pipeline.casefile.symbolic.fractions import Fraction, NotCovered, Symbols, least_multiple

Matrix = list[list[Fraction]]

MOST_COUPLED = 5  # rows or columns of a transfer matrix whose minors are all worked out


@dataclass(frozen=True, eq=False)
class Block:
    matrix: Matrix
    poles: Fraction  # its characteristic polynomial, with the modes that the matrix hides
    is_held: bool = False  # a continuous part of a sampled process, still in the true s

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.matrix), len(self.matrix[0])

    @staticmethod
    def minimal(matrix: Matrix, is_held: bool = False) -> "Block":
        """Its poles are those of all its minors."""
        return Block(matrix, Fraction.of(least_multiple(x.below for x in _minors(matrix))), is_held)

    def __matmul__(self, other: "Block") -> "Block":
        columns = list(zip(*other.matrix, strict=True))
        matrix = [[_total([a * b for a, b in zip(row, x, strict=True)]) for x in columns] for row in self.matrix]
        return Block(matrix, self.poles * other.poles, self.is_held or other.is_held)

    def __add__(self, other: "Block") -> "Block":
        matrix = [[a + b for a, b in zip(*rows, strict=True)] for rows in zip(self.matrix, other.matrix, strict=True)]
        return Block(matrix, self.poles * other.poles, self.is_held or other.is_held)


def diagonal(entries: Sequence[Fraction], symbols: Symbols) -> Matrix:
    return [[entry if i == j else symbols.zero for j in range(len(entries))] for i, entry in enumerate(entries)]


def _total(terms: list[Fraction]) -> Fraction:
    return sum(terms[1:], terms[0])


def _minors(matrix: Matrix) -> list[Fraction]:
    """Each size from the one before, by expansion along the first row."""
    rows, columns = len(matrix), len(matrix[0])
    if min(rows, columns) > 1 and max(rows, columns) > MOST_COUPLED:
        raise NotCovered(f"a transfer matrix has more than {MOST_COUPLED} rows or columns")
    known: dict[tuple[tuple[int, ...], tuple[int, ...]], Fraction]
    known = {((i,), (j,)): entry for i, row in enumerate(matrix) for j, entry in enumerate(row)}
    for size in range(2, min(rows, columns) + 1):
        for taken in combinations(range(rows), size):
            for across in combinations(range(columns), size):
                terms = [
                    matrix[taken[0]][j] * known[taken[1:], across[:k] + across[k + 1 :]] for k, j in enumerate(across)
                ]
                known[taken, across] = _total([-term if k % 2 else term for k, term in enumerate(terms)])
    return list(known.values())


class Flow:
    """Each node is the sum of what its branches bring."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols, self.poles = symbols, symbols.one
        self._into: dict[Hashable, dict[Hashable, Fraction]] = defaultdict(dict)

    def branch(self, source: Hashable, target: Hashable, gain: Fraction) -> None:
        if gain:
            known = self._into[target].get(source)
            self._into[target][source] = gain if known is None else known + gain

    def add(self, block: Block, inputs: Sequence[Hashable], outputs: Sequence[Hashable]) -> None:
        self.poles *= block.poles
        for target, row in zip(outputs, block.matrix, strict=True):
            for source, gain in zip(inputs, row, strict=True):
                self.branch(source, target, gain)

    def solved(self, sources: Sequence[Hashable] = (), targets: Sequence[Hashable] = ()) -> Block:
        """From what is added at the sources to the targets, with the poles of the whole graph. It uses the graph up."""
        inner = list(dict.fromkeys([*self._into, *sources]))
        for number, source in enumerate(sources):
            self.branch(("source", number), source, self.symbols.one)
        for number, target in enumerate(targets):
            self.branch(target, ("target", number), self.symbols.one)
        while inner:
            node = min(inner, key=lambda x: len(self._into[x]))
            inner.remove(node)
            self._eliminate(node)
        rows = [self._into["target", number] for number in range(len(targets))]
        return Block([[x.get(("source", j), self.symbols.zero) for j in range(len(sources))] for x in rows], self.poles)

    def _eliminate(self, node: Hashable) -> None:
        arriving = self._into.pop(node)
        difference = self.symbols.one - arriving.pop(node, self.symbols.zero)
        self.poles *= difference
        for reader in [x for x, branches in self._into.items() if node in branches]:
            onward = self._into[reader].pop(node) / difference
            for source, gain in arriving.items():
                self.branch(source, reader, gain * onward)
