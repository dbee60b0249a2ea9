"""Where things go in the console's SVG drawings."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import accumulate

from emery.rpc.advisor import Lineage, Node
from emery.rpc.evolver import Iteration

BOX_WIDTH, BOX_HEIGHT, GAP_ACROSS, GAP_DOWN = 210.0, 54.0, 16.0, 30.0


@dataclass(frozen=True)
class Axis:
    """Maps values to pixels from `start` to `end`."""

    ticks: list[float]
    start: float
    end: float
    logarithmic: bool = False

    def at(self, value: float) -> float:
        scale = math.log if self.logarithmic else float
        low, high = scale(self.ticks[0]), scale(self.ticks[-1])
        return round(self.start + (scale(value) - low) / (high - low) * (self.end - self.start), 1)


def linear_axis(low: float, high: float, start: float, end: float) -> Axis:
    span = (high - low) or abs(high) or 1
    unit = 10.0 ** math.floor(math.log10(span / 4))
    step = next(unit * factor for factor in (1, 2, 5, 10) if span / (unit * factor) <= 5)
    first = math.floor(low / step)
    return Axis([step * n for n in range(first, max(math.ceil(high / step), first + 1) + 1)], start, end)


def timing_axis(pairs: list[tuple[float, float]], start: float, end: float) -> Axis:
    times = [seconds for pair in pairs for seconds in pair]
    low, high = min(times), max(times)
    if low <= 0 or high / low < 30:
        return linear_axis(0, high, start, end)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return Axis([10.0**power for power in powers], start, end, logarithmic=True)


def duration(seconds: float) -> str:
    unit, size = next(
        (each for each in (("s", 1), ("ms", 1e-3)) if seconds >= each[1] or not seconds), ("µs", 1e-6)
    )
    return f"{seconds / size:.3g} {unit}"


def progress(rows: list[Iteration]) -> list[tuple[Iteration, float, float]]:
    """Each try with its measure, and the best proven measure so far. With nothing measured, a proof counts 1."""
    tries = [row for row in rows if row.mutation_id and row.verdict]
    measures = [row.score if row.speedup is None else row.speedup for row in tries]
    if all(measure is None for measure in measures):
        measures = [float(row.verdict == "proven") for row in tries]
    floor = min([0.0, *(measure for measure in measures if measure is not None)])
    values = [floor if measure is None else measure for measure in measures]
    proven = (value if row.verdict == "proven" else floor for row, value in zip(tries, values, strict=True))
    return list(zip(tries, values, accumulate(proven, max), strict=True))


@dataclass(frozen=True)
class Drawing:
    boxes: dict[str, tuple[Node, float, float]]
    width: float
    height: float


def family_tree(family: Lineage) -> Drawing:
    """Each node is one row below the lowest of its parents, and near them across."""
    nodes: dict[str, Node] = {node.id: node for node in (*family.ancestors, family.node, *family.descendants)}
    parents = defaultdict(list)
    for edge in family.edges:
        if edge.parent in nodes and edge.child in nodes:
            parents[edge.child].append(edge.parent)
    rows: list[list[str]] = []
    across: dict[str, float] = {}
    while left := [id for id in nodes if id not in across]:
        row = [id for id in left if all(parent in across for parent in parents[id])] or left
        row.sort(
            key=lambda id: (
                sum(across.get(p, 0) for p in parents[id]) / (len(parents[id]) or 1),
                nodes[id].created_at,
            )
        )
        across |= {id: place - len(row) / 2 for place, id in enumerate(row)}
        rows.append(row)
    step_across, step_down = BOX_WIDTH + GAP_ACROSS, BOX_HEIGHT + GAP_DOWN
    width = max(map(len, rows)) * step_across
    boxes = {
        id: (nodes[id], width / 2 + across[id] * step_across + GAP_ACROSS / 2, depth * step_down + 2)
        for depth, row in enumerate(rows)
        for id in row
    }
    return Drawing(boxes, width, len(rows) * step_down - GAP_DOWN + 4)
