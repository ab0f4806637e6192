"""Generated diagrams: every wire joins what its equation says, and nothing overlaps."""

from collections import Counter
from functools import partial
from itertools import combinations, pairwise

import numpy as np
import pytest

from pipeline import load_case
from pipeline.figures.canvas.layout import draw
from pipeline.figures.canvas.style import Style
from pipeline.figures.diagram.drawing import block_diagram
from pipeline.figures.diagram.fitting import fitted_to_page
from pipeline.figures.diagram.graph import Kind
from pipeline.figures.diagram.parts import LEFT, RIGHT
from pipeline.models.diagram.equations import Block, Diagram, Equation, Gain, Signal, Stack, Sum, Term, Track
from tests.support import case_data


def planned(diagram):
    return Style().plan(partial(fitted_to_page, diagram))


def random_diagram(seed, count=2):
    rng = np.random.default_rng(seed)
    made = {side: [f"{side}{i}" for i in range(count)] for side in "yu"}
    names = ["r", "d", *made["y"], *made["u"]]

    def expression(depth):
        choice = rng.random() if depth else 0
        if choice < 0.25:
            return Signal(str(rng.choice(names)))
        if choice < 0.6:
            return Block(f"B{rng.integers(99)}", expression(depth - 1))
        if choice < 0.67:
            return Gain("0.5", expression(depth - 1))
        parts = [expression(depth - 1) for _ in range(rng.integers(2, 4))]
        if choice < 0.75:
            return Stack(tuple(parts))
        return Sum(tuple(Term(int(rng.choice([-1, 1])), part) for part in parts))

    process, controller = (tuple(Equation((x,), Block(x.upper(), expression(2))) for x in made[y]) for y in "yu")
    return Diagram(process, controller, ("r", "d"), tracks=(Track(Signal("r"), Signal("y0")),))


def read_back(plan):
    """What each block of the picture is fed with, following only the wires on the grid."""
    starts = {part.outlet(i).cell: part for part in plan.layout.values() for i in range(part.symbol.outputs)}
    feeders = {}
    for index, wire in enumerate(plan.wires):
        while wire.is_branch:
            wire = next(x for x in plan.wires[:index] if x is not wire and wire.cells[0] in x.cells[1:-1])
        feeders[plan.wires[index].reader, plan.wires[index].reader_input] = starts[wire.cells[0]]

    def said(part, is_top=False):
        symbol = part.symbol
        if symbol.kind is Kind.INPUT or (symbol.kind is Kind.BLOCK and symbol.text[0] in "YU" and not is_top):
            return Signal(symbol.text.lower())
        fed = [said(feeders[part, i]) for i in range(len(symbol.inputs))]
        match symbol.kind:
            case Kind.SUM:
                return Sum(tuple(map(Term, symbol.signs, fed)))
            case Kind.STACK:
                return Stack(tuple(fed))
        return {Kind.BLOCK: Block(symbol.text, fed[0]), Kind.GAIN: Gain(symbol.text, fed[0])}.get(symbol.kind, fed[0])

    blocks = [part for part in plan.layout.values() if part.symbol.kind is Kind.BLOCK]
    return {part.symbol.text.lower(): said(part, True) for part in blocks if part.symbol.text[0] in "YU"}


def test_the_picture_of_a_generated_diagram_says_what_its_equations_say():
    drawn = 0
    for seed in range(16):
        diagram = random_diagram(seed)
        plan = planned(diagram)
        if plan.is_overview:
            continue
        drawn += 1
        assert read_back(plan) == {x.targets[0]: x.expression for x in diagram.process + diagram.controller}, seed
        covered = Counter(cell for part in plan.layout.values() for cell in part.cells())
        assert max(covered.values()) == 1, seed
        assert not [cell for wire in plan.wires for cell in wire.cells[1:-1] if cell in covered], seed
        strokes = Counter(frozenset(pair) for wire in plan.wires for pair in pairwise(wire.cells))
        assert max(strokes.values()) == 1, seed
    assert drawn >= 10


def test_the_short_form_runs_straight_and_feeds_back_below():
    diagram = load_case(case_data("1/s", sensor="1/(s + 9)", disturbance="1/(s + 1)")).designs[0].loop.diagram
    parts = {part.symbol.text: part for part in planned(diagram).layout.values()}
    forward = [parts[name] for name in ("r", "e", "K", "u", "G", "y")]
    assert [(part.row, part.heading) for part in forward] == [(0, RIGHT)] * 6
    assert all(first.right < second.left for first, second in pairwise(forward))
    assert parts["H"].row < 0 < parts["Gd"].row and parts["H"].heading == LEFT
    assert {name for name, part in parts.items() if part.symbol.is_opening} == {"u", "ym"}


def test_a_sensor_is_opened_only_on_its_way_to_the_controller():
    case = {
        "blocks": {"valve": "1/(s + 1)", "vessel": "1/(9s + 1)"},
        "external": ["r"],
        "process": ["flow = valve * u", "level = vessel * flow"],
        "tracks": {"r": "level"},
        "iterations": [{"name": "a", "controller": "u = 2 * (r - level) - flow"}],
    }
    diagram = load_case(case).designs[0].loop.diagram
    symbols = {(x.kind, x.text): x for x in planned(diagram).layout}
    assert symbols[Kind.BLOCK, "vessel"].inputs[0].symbol is symbols[Kind.BLOCK, "valve"]
    assert symbols[Kind.NAME, "flow"].is_opening
    figure = draw(Style().plan(partial(block_diagram, diagram)))
    boxes = [text.get_window_extent().padded(-1) for text in figure.axes[0].texts]
    assert len(boxes) > 10 and not any(first.overlaps(second) for first, second in combinations(boxes, 2))


@pytest.mark.parametrize("count", [12, 500])
def test_a_large_diagram_gives_way_to_an_overview(count):
    plan = Style().plan(partial(block_diagram, random_diagram(1, count)))
    assert plan.facts == {"overview"}
    assert {"controller", "process"} <= {text.get_text() for text in draw(plan).axes[0].texts}


def test_a_smith_predictor_is_drawn_without_a_crossing_and_with_every_tracked_output():
    case = {
        "blocks": {"G": "exp(-s)/(s + 1)"},
        "external": ["r", "r2"],
        "process": ["y = G * u", "other = 2 * y"],
        "tracks": {"r": "y", "r2": "other"},
        "iterations": [
            {
                "name": "a",
                "blocks": {"K": "1 + 1/s", "model": "1/(s + 1)", "wait": "exp(-s)"},
                "controller": ["early = model * u", "u = K * (r - y - early + wait * early)"],
            }
        ],
    }
    plan = planned(load_case(case).designs[0].loop.diagram)
    assert max(Counter(cell for wire in plan.wires for cell in wire.cells[1:-1]).values()) == 1
    assert [x.text for x in plan.layout if x.kind is Kind.OUTPUT] == ["y", "other"]
