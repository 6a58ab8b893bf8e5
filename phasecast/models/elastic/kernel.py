"""The compiled dynamic programme that aligns step functions.

Warping keeps norms, so the warp that minimises ‖q₁ − (q₂ ∘ γ)√γ'‖ maximises the inner
product. A warp is a path through the grid, made of moves that cross ``a`` cells of q₁ and ``b``
cells of q₂. For step functions a move's gain is exactly a sum of a + b − 1 products. Grouping
them by the cells of the shorter side leaves min(a, b) terms, each a factor that depends on the
row times one that depends on the column, so neighbouring columns are scored side by side.

The inner steps emit their own unrolled code. Left to a loop, LLVM cannot rule out that the loads
alias the store, and keeps no partial sum in a register.

Everything that is compiled together stays in this file, because numba's cache does not notice
edits to callees elsewhere.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial, reduce
from itertools import accumulate
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from phasecast.models.arrays import Floats, Singles
from phasecast.models.compiled import compiled, inner

Move = tuple[int, int]
# Weights on the last MAX_SLOPE cells before a node.
Stencil = tuple[float, ...]


def _mirrored(pairs: Iterable[Move]) -> list[Move]:
    """Return the moves and their mirror images, nearest the diagonal first: ties go to those."""
    moves = {move for a, b in pairs for move in ((a, b), (b, a))}
    return sorted(moves, key=lambda move: (max(move) / min(move), move))


SHORT_SLOPE, MAX_SLOPE = 7, 10
SHORT_MOVES = _mirrored(
    (a, b) for b in range(1, SHORT_SLOPE + 1) for a in range(1, b + 1) if math.gcd(a, b) == 1
)
# Strong warps need the steep moves, and smooth curves a slope between 1 and 7/6.
MOVES = _mirrored([*SHORT_MOVES, (1, 8), (1, 9), (1, 10), (9, 10)])
# These span the same slopes with a sixth of the terms.
SCOUT_MOVES = _mirrored([(1, 1), (3, 4), (2, 3), (1, 2), (1, 3), (1, 5), (1, 7), (1, 10)])

# The sweeps of the table, as bits. Each ends with a path, and they run in this order.
SCOUT = 1  # SCOUT_MOVES at every node.
BAND = 2  # MOVES at the nodes near the last path.
FULL = 4  # MOVES at every node.
SHORT = 8  # SHORT_MOVES at every node.

# Columns' factors are stored in windows that overlap by half, so any band lies within one.
WINDOW, BAND_WIDTH = 16, 8
# A band starts this far left of its path: 4 columns, and a little so that rounding never decides.
_LEFT = 4.01
# On few cells a band doubles the time. Its finer slopes take about 0.003 off the squared distance,
# so there it is skipped if the scout has left far more than that.
_FEW_CELLS, _LOOSE_FIT = 56, 0.05
_UNREACHED = -1e30
# Scores and cells carry this margin before index 0, so that no move needs a bounds check.
_MARGIN = MAX_SLOPE
# A row of scores has room for it too, and column 1 is aligned.
_FIRST_COLUMN = WINDOW


def _terms(a: int, b: int) -> Iterator[tuple[Stencil, Stencil]]:
    """Yield the stencils of the row's factor and the column's, for each term of a move."""
    overlap = np.zeros((MAX_SLOPE, MAX_SLOPE))
    for tick in range(a * b):
        overlap[tick // b - a, tick // a - b] += 1 / math.sqrt(a * b)
    for cell in range(-min(a, b), 0):
        single = tuple(np.eye(MAX_SLOPE)[cell])
        yield (single, tuple(overlap[cell])) if a <= b else (tuple(overlap[:, cell]), single)


_TERMS = {move: list(_terms(*move)) for move in MOVES}
# Terms share stencils, and a move's mirror image has the same ones with the sides swapped.
_STENCILS = list(dict.fromkeys(s for m in SCOUT_MOVES + MOVES for term in _TERMS[m] for s in term))
# A row's factors fill whole vectors.
_FACTORS = math.ceil(len(_STENCILS) / BAND_WIDTH) * BAND_WIDTH
# A window's factors. A spare block comes before the first.
_BLOCK = len(_STENCILS) * WINDOW
_INDEX, _VOID = ir.IntType(64), ir.VoidType()


class _Code:
    """Writes arithmetic on vectors of float32."""

    def __init__(self, builder: Any, lanes: int) -> None:
        self.builder, self.lanes = builder, lanes
        self.vector = ir.VectorType(ir.FloatType(), lanes)

    def at(self, pointer: Any, offset: Any) -> Any:
        return self.builder.gep(pointer, [_INDEX(offset) if isinstance(offset, int) else offset])

    def load(self, pointer: Any, offset: Any) -> Any:
        return self.builder.load(self._lanes(pointer, offset), align=4)

    def store(self, value: Any, pointer: Any, offset: int) -> None:
        self.builder.store(value, self._lanes(pointer, offset), align=4)

    def spread(self, pointer: Any, offset: int) -> Any:
        """Load one number into every lane."""
        value = self.builder.load(self.at(pointer, offset))
        first = self.builder.insert_element(self.vector(None), value, _INDEX(0))
        zeros = ir.VectorType(ir.IntType(32), self.lanes)(None)
        return self.builder.shuffle_vector(first, first, zeros)

    def constant(self, value: float) -> Any:
        return self.vector([float(value)] * self.lanes)

    def multiply_add(self, one: Any, other: Any, total: Any) -> Any:
        kind = ir.FunctionType(self.vector, [self.vector] * 3)
        name = f"llvm.fmuladd.v{self.lanes}f32"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [one, other, total])

    def larger(self, one: Any, other: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered(">", one, other), one, other)

    def exceeds(self, one: Any, other: Any) -> Any:
        """Compare the first lanes."""
        return self.builder.extract_element(self.builder.fcmp_ordered(">", one, other), _INDEX(0))

    def _lanes(self, pointer: Any, offset: Any) -> Any:
        return self.builder.bitcast(self.at(pointer, offset), self.vector.as_pointer())


def _emitted(write: Callable[..., Any], lanes: int, result: Any = types.void) -> Callable[..., Any]:
    """Make an intrinsic of ``write(code, *arguments)``, to be called with the arguments' tuple.

    ``write`` sees each array as a pointer to its data.
    """

    def typed(_: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(
                    arguments, cgutils.unpack_tuple(builder, packed[0]), strict=True
                )
            ]
            return write(_Code(builder, lanes), *values)

        return result(arguments), emit

    return cast(Callable[..., Any], intrinsic(typed))


def _apart(write: Callable[..., Any], result: Any = _VOID) -> Callable[..., Any]:
    """Make ``write`` emit a call to its code. LLVM's loop passes take long over a large body."""

    def write_call(code: _Code, *values: Any) -> Any:
        module, kind = code.builder.module, ir.FunctionType(result, [v.type for v in values])
        function = ir.Function(module, kind, module.get_unique_name("step"))
        function.linkage = "internal"
        function.attributes.add("noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        value = write(_Code(builder, code.lanes), *function.args)
        call = code.builder.call(function, values)
        if value is None:
            builder.ret_void()
            return None
        builder.ret(value)
        return call

    return write_call


def _write_row_factors(code: _Code, padded: Any, rows: Any, node: Any) -> None:
    """Set all of a row's factors at once, from the cells before its node."""
    total = code.vector(None)
    for cell, weights in enumerate(np.transpose(_STENCILS).tolist()):
        weights += [0.0] * (_FACTORS - len(weights))
        total = code.multiply_add(
            code.vector(weights), code.spread(code.at(padded, node), cell), total
        )
    code.store(total, code.at(rows, code.builder.mul(node, _INDEX(_FACTORS))), 0)


def _write_column_factors(code: _Code, padded: Any, columns: Any, window: Any) -> None:
    """Set each factor for the first half of a window, and so for the second half of the last."""
    start = code.at(padded, code.builder.mul(window, _INDEX(BAND_WIDTH)))
    last = code.at(columns, code.builder.mul(window, _INDEX(_BLOCK)))
    cells = [code.load(start, 1 + cell) for cell in range(MAX_SLOPE)]
    for factor, stencil in enumerate(_STENCILS):
        (weight, cell), *others = [pair for pair in zip(stencil, cells, strict=True) if pair[0]]
        total = code.builder.fmul(code.constant(weight), cell)
        for weight, cell in others:
            total = code.multiply_add(code.constant(weight), cell, total)
        code.store(total, last, factor * WINDOW + BAND_WIDTH)
        code.store(total, last, factor * WINDOW + _BLOCK)


class _Node:
    """Writes the totals of the moves that end at a node, and at its neighbours in the lanes."""

    def __init__(self, code: _Code, *arguments: Any) -> None:
        builder = code.builder
        scores, stride, rows, columns, self._costs, i, window, lane = arguments
        column = builder.add(builder.mul(window, _INDEX(BAND_WIDTH)), lane)
        first = builder.add(
            builder.mul(builder.add(i, _INDEX(_MARGIN)), stride), _INDEX(_FIRST_COLUMN)
        )
        self.score = code.at(scores, builder.add(first, column))
        block = builder.add(builder.mul(builder.add(window, _INDEX(1)), _INDEX(_BLOCK)), lane)
        row, block = code.at(rows, builder.mul(i, _INDEX(_FACTORS))), code.at(columns, block)
        self._code = code
        self._above = cache(lambda a: code.at(self.score, builder.mul(stride, _INDEX(-a))))
        self._row = cache(lambda stencil: code.spread(row, _STENCILS.index(stencil)))
        self._column = cache(lambda stencil: code.load(block, _STENCILS.index(stencil) * WINDOW))

    def gained(self, move: Move) -> Any:
        total = self._code.load(self._above(move[0]), -move[1])
        for row, column in _TERMS[move]:
            total = self._code.multiply_add(self._row(row), self._column(column), total)
        return total

    def charged(self, total: Any, move: Move) -> Any:
        return self._code.builder.fsub(total, self._code.spread(self._costs, MOVES.index(move)))


def _write_scores(moves: list[Move], code: _Code, *arguments: Any) -> None:
    """Set a window's scores in row i, each to the best over the moves that end there."""
    node = _Node(code, *arguments)
    totals = []
    # Moves from the row above come last, since its scores may still be on their way.
    for a, b in sorted((move for move in moves if move[0] < move[1]), reverse=True):
        # Mirror images cost the same.
        totals.append(node.charged(code.larger(node.gained((a, b)), node.gained((b, a))), (a, b)))
        # Two running maxima hide the latency of one.
        if len(totals) > 2:
            totals.append(code.larger(totals.pop(0), totals.pop()))
    code.store(reduce(code.larger, [*totals, node.gained((1, 1))]), node.score, 0)


def _write_choice(moves: list[Move], code: _Code, *arguments: Any) -> Any:
    """Return the best of the moves that end at one node, as a·WINDOW + b."""
    node, builder = _Node(code, *arguments), code.builder

    def winner(field: list[Move]) -> tuple[Any, Any]:
        if len(field) == 1:
            ((a, b),) = field
            return node.charged(node.gained((a, b)), (a, b)), _INDEX(a * WINDOW + b)
        half = len(field) // 2
        (one, first), (other, second) = winner(field[:half]), winner(field[half:])
        return code.larger(other, one), builder.select(code.exceeds(other, one), second, first)

    choice = cgutils.alloca_once(builder, _INDEX)
    builder.store(_INDEX(WINDOW + 1), choice)
    # The diagonal is the commonest move, and wins ties.
    with builder.if_then(code.exceeds(code.load(node.score, 0), node.gained((1, 1)))):
        builder.store(winner(moves)[1], choice)
    return builder.load(choice)


_row_factors = _emitted(_write_row_factors, _FACTORS)
_column_factors = _emitted(_apart(_write_column_factors), BAND_WIDTH)
_score_short = _emitted(_apart(partial(_write_scores, SHORT_MOVES)), WINDOW)
_score_scout = _emitted(partial(_write_scores, SCOUT_MOVES), WINDOW)
_score_all = _emitted(partial(_write_scores, MOVES), BAND_WIDTH)
_best_move = _emitted(partial(_write_choice, MOVES), 1, types.int64)
_best_short_move = _emitted(_apart(partial(_write_choice, SHORT_MOVES), _INDEX), 1, types.int64)
_best_scout_move = _emitted(partial(_write_choice, SCOUT_MOVES), 1, types.int64)
# A move's share of ½∫(1 − √γ')², in cells.
_DEPARTURE = np.array([(math.sqrt(a) - math.sqrt(b)) ** 2 / 2 for a, b in MOVES])
_N_MOVES = len(MOVES)


@inner
def _normalise(functions: Floats, k: int, padded: Singles) -> bool:
    """Write row ``k`` at a root mean square of 1, which frees float32 of the data's units.

    Returns:
        Whether the row is finite.
    """
    cells, largest, squares = functions.shape[1], 1e-300, 0.0
    for cell in range(cells):
        if abs(functions[k, cell]) > largest:
            largest = abs(functions[k, cell])
    for cell in range(cells):
        share = functions[k, cell] * (1 / largest)
        squares += share * share
    scale = 1 / (largest * math.sqrt(squares / cells)) if squares > 0.5 else 0.0
    for cell in range(cells):
        padded[np.uint64(_MARGIN + cell)] = functions[k, cell] * scale
    return squares >= 0


def best_warps(
    references: Floats, functions: Floats, penalty: float, sweeps: int, warps: Floats
) -> bool:
    """Find each γ that minimises ‖r − (q ∘ γ)√γ'‖² + penalty·∫(1 − √γ')², at unit norms.

    Args:
        references: r on each cell, shape (1, n_cells), or one row for each function.
        functions: q on each cell, shape (n_functions, n_cells).
        penalty: Not negative.
        sweeps: One of the four, or ``SCOUT | BAND``.
        warps: Receives γ at the nodes, shape (n_functions, n_cells + 1). For BAND alone it must
            hold the results of an earlier call, so that the band has a path in it.

    Returns:
        False if it stopped at NaN or infinity, through which it would find no way back.
    """
    sizes = _layout(functions.shape[1])
    # Made here, since a kernel that makes arrays takes longer to compile.
    scratch = np.empty(sizes[-1] + WINDOW, np.float32)
    all_moves = True if sweeps & (BAND | FULL) else None
    return _sweep(references, functions, penalty, sweeps, all_moves, sizes, scratch, warps)


@cache
def _layout(cells: int) -> tuple[int, ...]:
    """Return the length of a row of scores, and where each of five parts of the scratch ends."""
    windows = (cells - 1) // BAND_WIDTH + 1
    stride = _FIRST_COLUMN + (windows + 1) * BAND_WIDTH
    scores, columns = (_MARGIN + cells + 1) * stride, (windows + 2) * _BLOCK
    return stride, *accumulate((columns, scores, (cells + 1) * _FACTORS, stride, _N_MOVES))


@partial(compiled, linkable=False)
def _sweep(
    references: Floats,
    functions: Floats,
    penalty: float,
    sweeps: int,
    all_moves: bool | None,
    sizes: tuple[int, ...],
    scratch: Singles,
    warps: Floats,
) -> bool:
    """This is one function because numba would optimise a helper's unrolled code a second time.

    Args:
        all_moves: None, unless BAND or FULL is swept. Each case is compiled apart, without the
            other's sweeps, so that a first forecast does not wait for code that it never runs.
    """
    cells, stride = functions.shape[1], sizes[0]
    slope = SHORT_SLOPE if sweeps == SHORT else MAX_SLOPE
    inverse = 1 / slope
    # Vectors are loaded fastest from the start of a cache line.
    aligned = scratch[WINDOW - (np.int64(scratch.ctypes.data) >> 2) % WINDOW :]
    columns, scores = aligned, aligned[sizes[1] : sizes[2]]
    rows, padded, costs = aligned[sizes[2] :], aligned[sizes[3] :], aligned[sizes[4] :]
    for at in range(stride):
        padded[at] = 0
    for move in range(_N_MOVES):
        costs[move] = penalty * _DEPARTURE[move]

    for k in range(len(functions)):
        # The other sweeps overwrite every score of the last curve that a path could read.
        if k == 0 or sweeps == BAND:
            for at in range(len(scores)):
                scores[at] = _UNREACHED
            scores[_MARGIN * stride + _FIRST_COLUMN - 1] = 0
        if k < len(references):
            if not _normalise(references, k, padded):
                return False
            for i in range(cells + 1):
                _row_factors((padded, rows, i))
        if not _normalise(functions, k, padded):
            return False
        for window in range((stride - _FIRST_COLUMN) // BAND_WIDTH):
            _column_factors((padded, columns, window))

        for sweep in (SCOUT, BAND, FULL, SHORT):
            if not sweeps & sweep:
                continue
            if all_moves is not None and sweep == BAND and sweeps & SCOUT and cells <= _FEW_CELLS:
                fit = scores[(_MARGIN + cells) * stride + _FIRST_COLUMN - 1 + cells] / cells
                if 2 - 2 * fit > _LOOSE_FIT:
                    continue
            for i in range(1, cells + 1):
                if all_moves is not None and sweep == BAND:
                    # Outside the band the scout's scores stand, so its path is never lost.
                    window, lane = divmod(max(int(warps[k, i] * cells - _LEFT), 0), BAND_WIDTH)
                    _score_all((scores, stride, rows, columns, costs, i, window, lane))
                    continue
                # Only these columns, counted from column 1, lie on a path between the corners.
                left = cells - i
                first = max(int((i - 0.5) * inverse), cells - left * slope - 1)
                last = min(i * slope, cells - int((left + slope - 0.5) * inverse)) - 1
                if sweep == SCOUT:
                    for pair in range(first // WINDOW, last // WINDOW + 1):
                        _score_scout((scores, stride, rows, columns, costs, i, 2 * pair, 0))
                elif all_moves is None:
                    for pair in range(first // WINDOW, last // WINDOW + 1):
                        _score_short((scores, stride, rows, columns, costs, i, 2 * pair, 0))
                else:
                    for window in range(first // BAND_WIDTH, last // BAND_WIDTH + 1):
                        _score_all((scores, stride, rows, columns, costs, i, window, 0))

            # Walk back from the far corner. Rescoring one path is cheaper than noting every choice.
            i = j = cells
            warps[k, 0] = 0.0
            while i > 0:
                pair, lane = divmod(j - 1, WINDOW)
                node = (scores, stride, rows, columns, costs, i, 2 * pair, lane)
                if sweep == SCOUT:
                    move = _best_scout_move(node)
                else:
                    move = _best_short_move(node) if all_moves is None else _best_move(node)
                a, b = divmod(move, WINDOW)
                for back in range(a):
                    warps[k, i - back] = (j - back * b / a) / cells
                i -= a
                j -= b
    return True
