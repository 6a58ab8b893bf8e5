"""Re-run a series' trend windows."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.config.series import Period
from phasecast.config.windows import WindowSettings
from phasecast.daemon.series import Series, digest
from phasecast.daemon.timegrid.grid import Grid
from phasecast.errors import InputError
from phasecast.models.arrays import Integers, State, nest, part
from phasecast.models.history import History
from phasecast.models.trend.windows import WindowOptions, WindowResult, advance_window
from phasecast.storage.results.trends import TrendWindow
from phasecast.storage.sql.bulk import Columns
from phasecast.storage.tables.results import TREND_COLUMNS

DEFAULT_PERIODS: dict[Period, int] = {"day": 28, "week": 13, "month": 12, "year": 10}
# Retention keeps the curves of one window in so many.
_LANDMARK_EVERY = 7


@dataclass(frozen=True)
class Windows:
    """The windows that could be decomposed, their memories, and why the others could not."""

    results: list[TrendWindow]
    memories: State
    problems: list[str]


def run_trend_windows(series: Series, grid: Grid, history: History, memories: State) -> Windows:
    configured = series.settings.windows
    default = (WindowSettings(periods=DEFAULT_PERIODS[grid.period]),)
    results, problems = [], []
    remembered: State = {}
    for window in default if configured is None else configured:
        options = WindowOptions(window.periods, window.basis, window.size)
        prefix = f"window:{digest(options)}"
        memory = part(prefix, memories)
        try:
            memory, result = advance_window(history, memory, options, series.seed(history.origin))
            results.append(on_instants(result, grid, history.origin, window.periods))
        except Exception as error:  # Whatever went wrong, the forecast still goes out.
            cause = error if isinstance(error, InputError) else repr(error)
            problems.append(f"no trend for the last {window.periods} {grid.period}s: {cause}")
        remembered = {**remembered, **nest(prefix, memory)}
    return Windows(results, remembered, problems)


def on_instants(result: WindowResult, grid: Grid, origin: int, periods: int) -> TrendWindow:
    """Convert the result for the ``periods`` before ``origin`` to rows with UTC timestamps."""
    instants, _, points = _located(grid, (origin - 1,))
    curves = np.array([getattr(result, name) for name in TREND_COLUMNS]).take(points, axis=1)
    if not np.isfinite(curves).all():
        raise FloatingPointError("the trend is not finite")
    summary = {
        name: getattr(result, name) for name in ("level", "level_low", "level_high", "basis")
    }
    summary |= {"basis_size": result.size, "curves": result.n_curves}
    summary["expendable"] = origin % _LANDMARK_EVERY != 0
    rows = {"valid_at": instants, **dict(zip(TREND_COLUMNS, curves, strict=True))}
    return TrendWindow(grid.start(origin), periods, summary, rows, _warp_rows(result, grid))


def _warp_rows(result: WindowResult, grid: Grid) -> Columns:
    """What happens at time t happens at γ(t) in the seasonal shape, so it is t − γ(t) late."""
    if not result.warps:
        return {}
    periods = tuple(sorted(result.warps))
    instants, rows, points = _located(grid, periods)
    warps = np.array([result.warps[period] for period in periods])
    shifts = (points - warps[rows, points] * (grid.n_points - 1)) * grid.step
    return {"valid_at": instants, "period": rows, "shift_seconds": np.rint(shifts).astype(np.int64)}


def _located(grid: Grid, periods: tuple[int, ...]) -> tuple[Integers, ...]:
    """Return the instants of rising ``periods``, and each one's place among them and its point."""
    # Grids are equal even if their stamps differ.
    return _shared_instants(grid, (grid.offset, grid.spacing, grid.offset_months), periods)


@lru_cache(maxsize=16)
def _shared_instants(grid: Grid, stamps: object, periods: tuple[int, ...]) -> tuple[Integers, ...]:
    instants = grid.instants(periods[0], periods[-1] + 1 - periods[0])
    own, points = grid.locate(instants)
    kept = np.isin(own, periods)
    arrays = instants[kept], np.searchsorted(periods, own[kept]), points[kept]
    for array in arrays:
        array.flags.writeable = False
    return arrays
