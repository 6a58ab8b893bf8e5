"""A forecast as a chart made of text."""

import shutil
import sys
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_low

from phasecast.daemon.terminal import number_format
from phasecast.storage.queries.views import Record

_HEIGHT = 18
# In steps. A line bridges one lost reading, but not a closed night or weekend.
_LONGEST_BRIDGED = 2.5


def unbroken_runs(rows: Sequence[Record]) -> list[Sequence[Record]]:
    """Split rows in the order of ``valid_at`` where a line should not join them."""
    gaps = [b["valid_at"] - a["valid_at"] for a, b in pairwise(rows)]
    longest = _LONGEST_BRIDGED * median_low(gaps or [timedelta()])
    cuts = [k for k, gap in enumerate(gaps, 1) if gap > longest]
    return [rows[a:b] for a, b in pairwise([0, *cuts, len(rows)]) if rows]


def fan_chart(
    recent: Sequence[Record], points: Sequence[Record], label: Callable[[datetime], str]
) -> str:
    """Return the recent readings running into the forecast and its q05 and q95."""
    import plotext

    width = min(shutil.get_terminal_size().columns, 140)
    figure = plotext.figure
    figure.clear()
    plotext.terminal.limit(False, False)
    figure.theme("colorless")
    figure.plot_size(width, _HEIGHT)
    coloured = sys.stdout.isatty()
    lines = [(points, "q05", "gray"), (points, "q95", "gray")] if coloured else []
    for rows, column, colour in (
        *lines,
        (recent, "value", "default"),
        (points, "forecast", "cyan"),
    ):
        for run in unbroken_runs(rows):
            times = [row["valid_at"].timestamp() for row in run]
            marker = plotext.marker("braille", plotext.pixel(foreground=colour))
            figure.draw(figure.signal(times, [row[column] for row in run], marker=marker).lines())

    origin = points[0]["valid_at"]
    starts = sorted({point["period_start"] for point in points})
    ticks = [row["valid_at"] for row in recent[:1] if row["valid_at"] < origin]
    ticks += (
        starts[:: 1 + len(starts) // 8] if len(starts) > 1 else [origin, points[-1]["valid_at"]]
    )
    figure.ruler("x").ticks([t.timestamp() for t in ticks], [label(t) for t in ticks])
    values = [row["value"] for row in recent] + [p[q] for p in points for q in ("q05", "q95")]
    low, high = min(values), max(values)
    levels = sorted({low + (high - low) * k / 4 for k in range(5)})
    figure.ruler("y").ticks(levels, list(map(number_format(levels), levels)))
    figure.title(f"readings, and the forecast from {label(origin)}")
    return str(figure.build().string(colorless=not coloured))
