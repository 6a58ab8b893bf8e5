"""Run the daemon's own cycles over a file's last periods, in memory, and score them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import structlog

from phasecast.config.alerts import AlertSettings
from phasecast.config.series import LONGEST_HORIZON, SeriesSettings
from phasecast.daemon.cycle.catch_up import catch_up
from phasecast.daemon.cycle.scoring import score
from phasecast.daemon.offline.series_curves import period_name
from phasecast.daemon.offline.timeline import Timeline
from phasecast.daemon.progress import track
from phasecast.daemon.series import Series
from phasecast.daemon.terminal import printable
from phasecast.daemon.timegrid.grid import MOST_DAYS
from phasecast.daemon.timegrid.zones import DAY
from phasecast.errors import InputError
from phasecast.models.forecast.scores import peak_error
from phasecast.storage.results.forecasts import Forecast
from phasecast.storage.tables.results import QUANTILES

log = structlog.get_logger()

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
    issue_at: int | None = None


def run_backtest(
    timeline: Timeline, settings: SeriesSettings, issue_at: int | None = None
) -> Backtest:
    """Forecast the timeline's periods with ``settings``, and score them.

    Args:
        issue_at: Forecast each period so many seconds after its start, by the wall clock.
    """
    own = forecast_only(settings).model_copy(update={"period": timeline.grid.period})
    run = replace(timeline, series=replace(timeline.series, settings=own))
    issued = _at_each_origin(run) if issue_at is None else list(_at_offset(run, issue_at))
    table, model = _with_actuals(run, issued), "warped" if settings.regression else settings.model
    return Backtest(timeline, model, table, _period_scores(table, timeline.series), issue_at)


def forecast_only(settings: SeriesSettings) -> SeriesSettings:
    """Switch off trend windows and alerts, which take time and change no forecast."""
    return settings.model_copy(update={"windows": (), "alerts": AlertSettings(kinds=())})


def _at_each_origin(timeline: Timeline) -> list[pd.DataFrame]:
    grid, scored = timeline.grid, timeline.origins[:-1]
    horizon = timeline.series.horizon(grid.period)
    # The longer horizons of the first periods come from a run of their own, so that the main
    # run starts where a replay of the same periods does.
    lead_in = range(max(timeline.first + 1, scored[0] - horizon + 1), scored[0])
    return [
        as_table(forecast, grid.zone)
        for origins in (lead_in, scored)
        for _, issued in _forecasts(timeline, list(map(grid.start, origins)), closing=True)
        for forecast in issued
    ]


def _at_offset(timeline: Timeline, offset: int) -> Iterator[pd.DataFrame]:
    """Yield each period's later points, from the forecast that stood at its deadline."""
    grid, series = timeline.grid, timeline.series
    deadlines = {grid.after_start(period, offset): period for period in timeline.origins[:-1]}
    needed = max(period - grid.period_at(moment) for moment, period in deadlines.items()) + 1
    if offset >= MOST_DAYS[grid.period] * DAY:
        raise InputError(f"--issue-at lies past the end of a {grid.period}; give a smaller offset")
    if needed > LONGEST_HORIZON:
        raise InputError(
            f"--issue-at lies over {LONGEST_HORIZON - 1} {grid.period}s before the one that is "
            "forecast; give a nearer offset"
        )
    settings = series.settings.model_copy(
        update={"horizon": max(needed, series.reach(grid.period))}
    )
    timeline = replace(timeline, series=replace(series, settings=settings))
    # A daemon has also run as each period began, with the covariates of that time.
    moments = sorted({*deadlines, *(grid.start(grid.period_at(at)) for at in deadlines)})
    newest = None
    for moment, issued in _forecasts(timeline, moments, closing=False):
        newest = issued[-1] if issued else newest
        if newest and (period := deadlines.get(moment)) is not None:
            table = as_table(newest, grid.zone)
            span = max(moment, grid.start(period)), grid.start(period + 1) - 1
            if table["valid_at"].max() < span[0] and len(timeline.data.readings.between(*span)):
                log.warning(
                    "not scored",
                    series=series.name,
                    period=period_name(grid, period),
                    reason="after a gap in the readings, no forecast reached it by then",
                )
            yield table[table["valid_at"].between(*span)]


def _with_actuals(timeline: Timeline, issued: Sequence[pd.DataFrame]) -> pd.DataFrame:
    grid, scored = timeline.grid, timeline.origins[:-1]
    span = grid.start(scored[0]), grid.start(scored.stop) - 1
    tables = [table[table["valid_at"].between(*span)] for table in issued]
    if not any(map(len, tables)):
        name = timeline.series.name
        if tables:
            raise InputError(f"series '{name}' has no times left to forecast; issue it earlier")
        raise InputError(f"series '{name}' has too few readings before these periods; add history")
    # After a closed period, both of a backtest's runs may reach the same origin.
    table = pd.concat(tables).drop_duplicates(["horizon", "valid_at"], keep="last")
    instants, positions = np.unique(table["valid_at"], return_inverse=True)
    table["actual"] = grid.values_at(timeline.data.readings, instants)[positions]
    table["period"] = grid.locate(instants)[0][positions]
    once_each = table["valid_at"].is_unique
    return table.sort_values(
        ["valid_at"] if once_each else ["horizon", "valid_at"], ignore_index=True
    )


def as_table(forecast: Forecast, zone: str) -> pd.DataFrame:
    """Return the forecast's points, with their model and their local timestamps."""
    table = pd.DataFrame(dict(forecast.points))
    table["timestamp"] = pd.to_datetime(table["valid_at"], unit="s", utc=True).dt.tz_convert(
        ZoneInfo(zone)
    )
    return table.assign(model=forecast.model)


def _period_scores(table: pd.DataFrame, series: Series) -> pd.DataFrame:
    for start, end in series.excluded:
        table = table[~table["valid_at"].between(start, end - 1)]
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


def _forecasts(
    timeline: Timeline, moments: Sequence[int], *, closing: bool
) -> Iterator[tuple[int, list[Forecast]]]:
    """Yield each moment with the forecasts that are issued at it.

    Args:
        closing: The clock closes a period even if its last readings are missing.
    """
    series, state, previous = timeline.series, None, None
    label = f"Backtesting {printable(series.name)} with {series.settings.model}"
    for moment in track(moments, label, len(moments)):
        archive, news = timeline.archive_at(moment), timeline.news_at(moment, previous)
        issued, previous = [], moment
        for outcome in catch_up(series, state, archive, news, now=moment if closing else None):
            state = outcome.state or state
            issued += [outcome.forecast] if outcome.forecast else []
        yield moment, issued
