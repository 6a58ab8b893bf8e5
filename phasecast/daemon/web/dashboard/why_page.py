"""Why the forecast is as it is: alignment, the phase states and the experts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from phasecast.daemon.timegrid.curves import Curves
from phasecast.daemon.timegrid.grid import SEASON, Grid
from phasecast.daemon.web.dashboard.axes import period_name, periods_axis, within_axis
from phasecast.daemon.web.dashboard.charts import Chart, Layer, laid_on
from phasecast.daemon.web.dashboard.series_view import SeriesView
from phasecast.daemon.web.dashboard.sparklines import Stroke, sparkline
from phasecast.daemon.web.dashboard.timing_chart import shift_unit, timing_chart
from phasecast.models.arrays import Floats
from phasecast.models.forecast.registry import EXPERTS, description
from phasecast.models.gaps import fill_gaps, well_read
from phasecast.storage.queries import dashboard
from phasecast.storage.queries.views import Record

_ORIGINS = 60
_CURVES, _FEWEST_CURVES, _MOST_POINTS = 28, 3, 200
# Near what the forecaster chooses for real series. With none, noise would be aligned too.
_PENALTY = 2.0


@dataclass(frozen=True)
class PhaseState:
    """A kind of timing that the model knows, and the chance that the next period has it."""

    letter: str
    colour: str
    odds: float
    description: str
    picture: list[Stroke]


def why_page(subject: SeriesView, _: Mapping[str, str]) -> dict[str, object]:
    issued = dashboard.forecast_details(subject.connection, subject.name, _ORIGINS)
    if not issued:
        return {}
    newest, curves = issued[-1], subject.curves
    details = newest["details"]
    experts = [
        (name, weight, _colour(name), description(name))
        for name, weight in details.get("weights", {}).items()
    ]
    context = {"newest": newest, "details": details, "experts": experts}
    if not curves:
        return context
    grid, shown = curves.grid, _latest_curves(curves)
    context["timing"] = timing_chart(subject, grid)
    if "weights" in details and len(issued) > 1:
        context["weights"] = _weights(grid, issued)
    if shown is None:
        return context
    aligned = _aligned(shown)
    context |= {"count": len(shown), **_alignment(subject, grid, shown, aligned)}
    if "phase_odds" in details:
        context |= _phases(grid, newest, aligned.mean(axis=0))
    return context


def _latest_curves(curves: Curves) -> Floats | None:
    usable = np.flatnonzero(well_read(curves.values))[-_CURVES:]
    if len(usable) < _FEWEST_CURVES:
        return None
    return fill_gaps(curves.values, SEASON[curves.grid.period])[usable]


def _aligned(curves: Floats) -> Floats:
    """Register the curves anew. The model's own warps are among its private memories."""
    # Only this page needs the compiled kernels, which are slow to load.
    from phasecast.models.elastic.registration import register
    from phasecast.models.elastic.sampling import evaluate, resample

    n_points = curves.shape[1]
    coarse = resample(curves, min(n_points, _MOST_POINTS))
    warps = register(coarse, penalty=_PENALTY, threads=1).warps
    return evaluate(curves, resample(warps, n_points), cubic=True)


def _alignment(subject: SeriesView, grid: Grid, before: Floats, after: Floats) -> dict[str, object]:
    low, high = min(before.min(), after.min()), max(before.max(), after.max())
    scale = float(low - (high - low) / 20), float(high + (high - low) / 20)
    axis, name = within_axis(grid), f"Each {grid.period}"

    def chart(curves: Floats, colour: str) -> Chart:
        mean = Layer("Mean", "line", colour, curves.mean(axis=0))
        layers = [mean, Layer(name, "threads", "quiet", curves)]
        return Chart(axis, layers, subject.unit, scale=scale if high > low else None)

    return {"before": chart(before, "ink"), "after": chart(after, "accent")}


def _phases(grid: Grid, newest: Record, shape: Floats) -> dict[str, object]:
    details, times = newest["details"], np.linspace(0, 1, grid.n_points)
    knots = np.pad(np.array(details["phase_delays"]) / 1000, ((0, 0), (1, 1)))
    knots += np.array(details.get("phase_shifts", [0]))[:, None] / 1000
    delays = [np.interp(times, np.linspace(0, 1, len(row)), row) for row in knots]
    span = (grid.n_points - 1) * grid.step
    seconds, unit = shift_unit(grid)
    states, layers = [], []
    for number, (delay, odds) in enumerate(zip(delays, details["phase_odds"], strict=True)):
        letter, colour, lag = chr(ord("A") + number), f"hue-{number + 1}", delay * span / seconds
        timed = np.interp(times, times + delay, shape)
        picture = sparkline([Layer("", "line", colour, timed), Layer("", "line", "quiet", shape)])
        states.append(PhaseState(letter, colour, odds, _describe(grid, lag, shape, unit), picture))
        layers.append(Layer(letter, "line", colour, lag))
    origin, history = grid.period_at(newest["origin"]), details["phase_history"]
    lately = [
        (period_name(grid.start(period), grid.zone, grid.period), states[int(digit)])
        for period, digit in enumerate(history, origin - len(history))
    ]
    return {"states": states, "lately": lately, "delays": Chart(within_axis(grid), layers, unit)}


def _describe(grid: Grid, lag: Floats, shape: Floats, unit: str) -> str:
    """Word each half's delay, taken where the curve moves: a flat stretch has no timing."""
    names = ("Morning", "evening") if grid.period == "day" else ("First half", "second")
    slopes = np.abs(np.gradient(shape)) + 1e-12
    halves = zip(names, np.array_split(lag, 2), np.array_split(slopes, 2), strict=True)
    parts, digits = [], 0 if unit == "min" else 1
    for name, own, weights in halves:
        size = round(float(np.average(own, weights=weights)), digits)
        moved = f"{abs(size):.{digits}f} {unit} {'late' if size > 0 else 'early'}"
        parts.append(f"{name} {moved if size else 'on time'}")
    return ", ".join(parts)


def _colour(expert: str) -> str:
    return f"expert-{expert}" if expert in EXPERTS else "hue-2"


def _weights(grid: Grid, issued: Sequence[Record]) -> Chart:
    origins = grid.locate(np.array([row["origin"] for row in issued]))[0]
    periods = range(max(int(origins[0]), int(origins[-1]) - _ORIGINS), int(origins[-1]) + 1)
    layers = []
    for name in issued[-1]["details"]["weights"]:
        shares = np.array([row["details"].get("weights", {}).get(name, np.nan) for row in issued])
        laid = laid_on(np.array(periods), origins, 100 * shares)
        layers.append(Layer(name.capitalize(), "stack", _colour(name), laid))
    return Chart(periods_axis(grid, periods), layers, "%", scale=(0, 100))
