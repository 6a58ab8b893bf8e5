"""How early or late the latest periods ran, and those that are forecast."""

import numpy as np

from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.zones import DAY
from phasecast.daemon.web.dashboard.axes import periods_axis
from phasecast.daemon.web.dashboard.charts import Chart, Layer
from phasecast.daemon.web.dashboard.series_view import SeriesView
from phasecast.storage.queries.pages import phase_page

_PERIODS = 42


def shift_unit(grid: Grid) -> tuple[int, str]:
    """Return the seconds in the unit that suits a period's shifts, and its name."""
    return {"day": (60, "min"), "week": (3600, "hours")}.get(grid.period, (DAY, "days"))


def timing_chart(subject: SeriesView, grid: Grid) -> Chart | None:
    page, coming = phase_page(subject.connection, slice(0, _PERIODS), subject.name)
    if not coming:
        return None
    rows, (seconds, unit) = [*page.rows, *coming], shift_unit(grid)
    numbers = grid.locate(np.array([int(row["period_start"].timestamp()) for row in rows]))[0]
    periods = range(max(numbers.min(), numbers[len(page.rows)] - _PERIODS), numbers.max() + 1)
    observed, expected, low, high = np.full((4, len(periods)), np.nan)
    for at, period in enumerate(periods):
        own = [row for row, number in zip(rows, numbers, strict=True) if number == period]
        shifts = np.array([row["shift_seconds"] / seconds for row in own])
        chances = np.array([row["probability"] for row in own])
        if own and own[0]["horizon"] is None:
            observed[at] = shifts[0]
        elif own:
            expected[at] = shifts @ chances
            low[at], high[at] = np.quantile(
                shifts, (0.1, 0.9), weights=chances, method="inverted_cdf"
            )
    layers = [
        Layer("Observed", "dots", "ink", observed),
        Layer("Expected", "dots", "accent", expected),
        Layer("Likely states", "band", "fan", low, high),
    ]
    return Chart(periods_axis(grid, periods), layers, unit)
