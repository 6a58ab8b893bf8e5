"""What the plots that are saved to files share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import matplotlib
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasecast.daemon.cli.output_files import replacing
from phasecast.errors import InputError

BLUE, ORANGE, GREEN, GREY, INK = "#0072b2", "#d55e00", "#009e73", "#8a8a8a", "#222222"
_MOST_ROWS = 12
_STYLE: dict[Any, Any] = {
    # A series' name may hold dollar signs.
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": "#ebebeb",
    "legend.frameon": False,
}


@contextmanager
def picture(path: Path, rows: int, *, height: float = 3.6) -> Iterator[Figure]:
    """Yield a figure with room for ``rows`` panels of ``height`` inches, and then save it."""
    if not 1 <= rows <= _MOST_ROWS:
        raise InputError(f"there are {rows} series to draw; choose from 1 to {_MOST_ROWS}")
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(12, height * rows), dpi=110, layout="constrained")
        yield figure
        with replacing(path) as draft:
            figure.savefig(draft, format=path.suffix[1:].lower())


def local_dates(axes: Axes, zone: str) -> None:
    """Label the horizontal axis on the zone's wall clock."""
    clock = ZoneInfo(zone)
    locator = dates.AutoDateLocator(tz=clock)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=clock))
    axes.margins(x=0.01)


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0, borderpad=0.2)
