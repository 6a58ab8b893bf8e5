"""Check a forecast's paths against the configured limits."""

from collections.abc import Iterator

import numpy as np

from phasecast.daemon.cycle.alerts.conditions import Condition
from phasecast.daemon.series import Series
from phasecast.daemon.terminal import number_format
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.zones import DAY
from phasecast.instants import moment
from phasecast.models.arrays import Floats, Mask
from phasecast.models.forecast.result import drawn


def crossings(
    series: Series, grid: Grid, origin: int, paths: Floats, closed: Mask
) -> Iterator[Condition]:
    """Yield a condition for each limit that is likely to be crossed, for the first such period.

    Args:
        paths: Shape (n_paths, n_periods, n_points), from ``origin`` on.
        closed: Shape (n_periods, n_points). The points that never have readings.
    """
    unit = f" {series.settings.unit}".rstrip()
    for rule in series.settings.alerts.thresholds:
        sign, limit = (1, rule.above) if rule.above is not None else (-1, rule.below or 0.0)
        sample = paths[drawn(len(paths)), : rule.within]
        signed = np.where(closed[: rule.within], -np.inf, sign * sample)
        chances = (signed.max(axis=2) > sign * limit).mean(axis=0)
        likely = np.flatnonzero(chances >= rule.probability)
        if not len(likely):
            continue
        ahead = int(likely[0])
        extreme = sign * float(np.median(signed[:, ahead].max(axis=1)))
        instants = grid.instants(origin + ahead)
        worst = signed[:, ahead].mean(axis=0)[grid.locate(instants)[1]].argmax()
        when = moment(int(instants[worst]), series.tzinfo)
        clock = f" around {when:%H:%M}" if grid.step < DAY else ""
        side, word = ("above", "peak") if sign > 0 else ("below", "low")
        message = (
            f"{series.name}: {chances[ahead]:.0%} chance of going {side} {limit:,.10g}{unit}; "
            f"{word} of {number_format([extreme])(extreme)}{unit} expected "
            f"on {when:%a} {when.day} {when:%B}{clock}"
        )
        yield Condition("threshold", f"{side} {limit} {rule.probability}", rule.severity, message)
