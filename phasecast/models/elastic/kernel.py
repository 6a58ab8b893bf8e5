"""The compiled dynamic programme that aligns step functions.

Warping keeps norms, so the warp that minimises ‖q₁ − (q₂ ∘ γ)√γ'‖ maximises the inner
product. A warp is a path through the grid, made of moves that cross ``a`` cells of q₁ and ``b``
cells of q₂. For step functions a move's gain is exactly a sum of a + b − 1 products. Grouping
them by the cells of the shorter side leaves min(a, b) terms, each a factor that depends on the
row times one that depends on the column, so neighbouring columns are scored side by side.

Everything that is compiled together stays in this file, because numba's cache does not notice
edits to callees elsewhere.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from phasecast.models.arrays import Floats
from phasecast.models.compiled import compiled

MAX_SLOPE = 7
# Nearest the diagonal first: the first of equally good moves wins.
MOVES = sorted(
    (
        (a, b)
        for a in range(1, MAX_SLOPE + 1)
        for b in range(1, MAX_SLOPE + 1)
        if math.gcd(a, b) == 1
    ),
    key=lambda move: (abs(math.log(move[0] / move[1])), move),
)

_LANES = 16
_UNREACHED = -1e30
# Scores and cells carry this margin before index 0, so that no move needs a bounds check.
_MARGIN = MAX_SLOPE

Singles = NDArray[np.float32]


def _stencils() -> tuple[Singles, Singles]:
    """Return each term's weights on the last MAX_SLOPE cells before a row, and before a column."""
    row_weights, column_weights = [], []
    for a, b in MOVES:
        overlap = np.zeros((MAX_SLOPE, MAX_SLOPE))
        for tick in range(a * b):
            overlap[tick // b - a, tick // a - b] += 1 / math.sqrt(a * b)
        single = np.eye(MAX_SLOPE)
        for cell in range(-min(a, b), 0):
            row_weights.append(single[cell] if a <= b else overlap[:, cell])
            column_weights.append(overlap[cell] if a <= b else single[cell])
    return np.array(row_weights, np.float32), np.array(column_weights, np.float32)


_ROW_WEIGHTS, _COLUMN_WEIGHTS = _stencils()
_TERMS = len(_ROW_WEIGHTS)
_MOVE_CELLS = np.array(MOVES)
# A move's share of ½∫(1 − √γ')², in cells.
_DEPARTURE = np.array([(math.sqrt(a) - math.sqrt(b)) ** 2 / 2 for a, b in MOVES], np.float32)


def _lower_score_block(
    context: Any, scores: Any, at: Any, stride: Any, rows: Any, columns: Any, costs: Any
) -> Any:
    """Set _LANES scores from ``scores[at]`` on, each to the best over all moves that end there.

    This emits vector code itself. Left to a loop, LLVM cannot rule out that the 35 loads alias
    the store, and keeps no partial sum in a register.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), _LANES)
        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{_LANES}f32"
        )
        scores, rows, columns, costs = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data
            for k in (0, 3, 4, 5)
        )
        index = ir.IntType(64)

        def lanes(pointer: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(pointer, [offset]), vector.as_pointer())

        def spread(pointer: Any, offset: int) -> Any:
            value = builder.load(builder.gep(pointer, [index(offset)]))
            first = builder.insert_element(vector(None), value, index(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _LANES)(None))

        totals, term = [], 0
        for move, (a, b) in enumerate(MOVES):
            back = builder.add(builder.mul(arguments[2], index(a)), index(b))
            before = builder.load(lanes(scores, builder.sub(arguments[1], back)), align=4)
            total = builder.fsub(before, spread(costs, move))
            for _ in range(min(a, b)):
                column = builder.load(lanes(columns, index(term * _LANES)), align=4)
                total = builder.call(multiply_add, [spread(rows, term), column, total])
                term += 1
            totals.append(total)
            # A few independent running maxima hide the latency of one.
            if len(totals) > 4:
                totals.append(_larger(builder, totals.pop(0), totals.pop()))
        while len(totals) > 1:
            totals.append(_larger(builder, totals.pop(0), totals.pop()))
        builder.store(totals[0], lanes(scores, arguments[1]), align=4)

    return types.void(scores, types.int64, types.int64, rows, columns, costs), emit


_score_block: Callable[..., None] = intrinsic(_lower_score_block)


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), one, other)


@compiled
def _normalise(cells: Floats, padded: Singles) -> None:
    """Write ``cells`` at a root mean square of 1, which frees float32 of the data's units."""
    largest = np.abs(cells).max()
    scale = largest * math.sqrt(np.mean((cells / largest) ** 2)) if largest > 0 else 1.0
    for cell in range(len(cells)):
        padded[_MARGIN + cell] = cells[cell] / scale


@compiled
def _factors(padded: Singles, weights: Singles, factors: Singles) -> None:
    """Set ``factors[term, node]`` from the cells before each node."""
    for term in range(_TERMS):
        row = factors[term]
        row[:] = 0
        for cell in range(MAX_SLOPE):
            weight, shifted = weights[term, cell], padded[cell:]
            if weight != 0:
                for node in range(len(row)):
                    row[node] += weight * shifted[node]


@compiled
def _trace(scores: Singles, rows: Singles, columns: Singles, costs: Singles, warp: Floats) -> None:
    """Walk back from the far corner. Rescoring one path is cheaper than recording every choice."""
    cells = len(warp) - 1
    i = j = cells
    warp[0] = 0.0
    while i > 0:
        best, best_a, best_b, term = np.float32(_UNREACHED), 1, 1, 0
        row, block, lane = rows[i], columns[j // _LANES], j % _LANES
        for move in range(len(costs)):
            a, b = _MOVE_CELLS[move, 0], _MOVE_CELLS[move, 1]
            total = scores[_MARGIN + i - a, _MARGIN + j - b] - costs[move]
            for _ in range(min(a, b)):
                total += row[np.uint64(term)] * block[np.uint64(term), np.uint64(lane)]
                term += 1
            if total > best:
                best, best_a, best_b = total, a, b
        for back in range(best_a):
            warp[i - back] = (j - back * best_b / best_a) / cells
        i -= best_a
        j -= best_b


@compiled
def best_warps(references: Floats, functions: Floats, penalty: float, warps: Floats) -> None:
    """Find each γ that minimises ‖r − (q ∘ γ)√γ'‖² + penalty·∫(1 − √γ')², at unit norms.

    Args:
        references: r on each cell, shape (1, n_cells), or one row for each function.
        functions: q on each cell, shape (n_functions, n_cells).
        penalty: Not negative.
        warps: Receives γ at the nodes, shape (n_functions, n_cells + 1).
    """
    cells = functions.shape[1]
    blocks = cells // _LANES + 1
    width = blocks * _LANES
    costs = _DEPARTURE * np.float32(penalty)
    padded = np.zeros(_MARGIN + width, np.float32)
    factors = np.empty((_TERMS, width), np.float32)
    rows = np.empty((width, _TERMS), np.float32)
    columns = np.empty((blocks, _TERMS, _LANES), np.float32)
    scores = np.full((_MARGIN + cells + 1, _MARGIN + width), _UNREACHED, np.float32)
    scores[_MARGIN, _MARGIN] = 0
    stride = scores.shape[1]

    for k in range(len(functions)):
        if k < len(references):
            _normalise(references[k], padded)
            _factors(padded, _ROW_WEIGHTS, factors)
            for node in range(cells + 1):
                for term in range(_TERMS):
                    rows[node, term] = factors[term, node]
        _normalise(functions[k], padded)
        _factors(padded, _COLUMN_WEIGHTS, factors)
        for block in range(blocks):
            for term in range(_TERMS):
                for lane in range(_LANES):
                    columns[block, term, lane] = factors[term, np.uint64(block * _LANES + lane)]

        for i in range(1, cells + 1):
            # Only these columns lie on a path between the two corners.
            first = max(-(-i // MAX_SLOPE), cells - (cells - i) * MAX_SLOPE)
            last = min(i * MAX_SLOPE, cells + (i - cells) // MAX_SLOPE)
            for block in range(first // _LANES, last // _LANES + 1):
                at = (_MARGIN + i) * stride + _MARGIN + block * _LANES
                _score_block(scores, at, stride, rows[i], columns[block], costs)
        _trace(scores, rows, columns, costs, warps[k])
