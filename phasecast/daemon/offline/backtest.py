"""Run the daemon's own cycles over a file's last periods, in memory, and score them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phasecast.config.alerts import AlertSettings
from phasecast.config.series import SeriesSettings
from phasecast.daemon.cycle.catch_up import catch_up
from phasecast.daemon.cycle.scoring import score
from phasecast.daemon.offline.timeline import Timeline
from phasecast.daemon.progress import track
from phasecast.daemon.terminal import printable
from phasecast.daemon.timegrid.curves import MemoryArchive
from phasecast.errors import InputError
from phasecast.models.forecast.scores import peak_error
from phasecast.storage.results.forecasts import Forecast
from phasecast.storage.tables import QUANTILES

COLUMNS = ["timestamp", "horizon", "model", "forecast", *QUANTILES]


@dataclass(frozen=True)
class Backtest:
    """One model's forecasts of one series.

    Attributes:
        table: Each instant at each horizon, beside what was read.
        scores: One row for each horizon and each period that has readings.
    """

    timeline: Timeline
    model: str
    table: pd.DataFrame
    scores: pd.DataFrame


def run_backtest(timeline: Timeline, settings: SeriesSettings) -> Backtest:
    """Forecast the timeline's periods with ``settings``, and score them."""
    own = forecast_only(settings).model_copy(update={"period": timeline.grid.period})
    table = _table(replace(timeline, series=replace(timeline.series, settings=own)))
    return Backtest(
        timeline, "warped" if settings.regression else settings.model, table, _period_scores(table)
    )


def forecast_only(settings: SeriesSettings) -> SeriesSettings:
    """Switch off trend windows and alerts, which take time and change no forecast."""
    return settings.model_copy(update={"windows": (), "alerts": AlertSettings(kinds=())})


def _table(timeline: Timeline) -> pd.DataFrame:
    grid, scored = timeline.grid, timeline.origins[:-1]
    horizon = timeline.series.horizon(grid.period)
    # The longer horizons of the first periods come from a run of their own, so that the main
    # run starts where a replay of the same periods does.
    lead_in = range(max(timeline.first + 1, scored[0] - horizon + 1), scored[0])
    issued = [*_forecasts(timeline, lead_in), *_forecasts(timeline, scored)]
    if not issued:
        name = timeline.series.name
        raise InputError(f"series '{name}' has too few readings before these periods; add history")
    table = pd.concat([as_table(forecast, grid.zone) for forecast in issued], ignore_index=True)
    table = table[table["valid_at"].between(grid.start(scored[0]), grid.start(scored.stop) - 1)]
    instants, positions = np.unique(table["valid_at"], return_inverse=True)
    table["actual"] = grid.values_at(timeline.data.readings, instants)[positions]
    table["period"] = grid.locate(instants)[0][positions]
    return table.sort_values(["horizon", "valid_at"], ignore_index=True)


def as_table(forecast: Forecast, zone: str) -> pd.DataFrame:
    """Return the forecast's points, with their model and their local timestamps."""
    table = pd.DataFrame(dict(forecast.points))
    table["timestamp"] = pd.to_datetime(table["valid_at"], unit="s", utc=True).dt.tz_convert(zone)
    return table.assign(model=forecast.model)


def _period_scores(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (horizon, _), group in table.groupby(["horizon", "period"]):
        points = {str(name): group[name].to_numpy() for name in group.select_dtypes("number")}
        actual = points["actual"]
        if np.isfinite(actual).any():
            peak = float(peak_error(points["forecast"], actual))
            start = group["timestamp"].iloc[0]
            scores = {name: own.item() for name, own in score(points, actual).items()}
            rows.append({"horizon": horizon, "start": start, "peak": peak, **scores})
    return pd.DataFrame(rows)


def _forecasts(timeline: Timeline, origins: Sequence[int]) -> Iterator[Forecast]:
    series, state = timeline.series, None
    label = f"Backtesting {printable(series.name)} with {series.settings.model}"
    for origin in track(origins, label, len(origins)):
        archive = MemoryArchive(timeline.known_at(origin).channels)
        now = timeline.grid.start(origin)
        for outcome in catch_up(series, state, archive, timeline.news_at(origin), now=now):
            state = outcome.state or state
            if outcome.forecast:
                yield outcome.forecast
