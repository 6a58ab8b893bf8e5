"""The views of results, with the columns and types that they had.

Those of curves are a union: of the rows that hold unrounded numbers, and of the blocks.
"""

from itertools import accumulate

from alembic import op

from phasecast.storage.migrations.results_0006.tables import on_sqlite
from phasecast.storage.migrations.results_0006.unpacking import Postgresql, Sqlite, Wording

_QUANTILES = ("q05", "q10", "q25", "q50", "q75", "q90", "q95")
_FORECAST = ("forecast", *_QUANTILES, "band_low", "band_high")
_BLOCK = ("band_low", *_QUANTILES[:4], "forecast", *_QUANTILES[4:], "band_high", "naive")
_TREND = ("trend", "trend_low", "trend_high", "seasonal")
_SCORES = """
    s.name AS series, c.period_start, c.issued_at, c.horizon, c.model, c.readings,
    c.mae, c.rmse, c.naive_mae, c.naive_rmse, c.pinball, c.coverage, c.band_held
"""
_SAME_ORIGIN = "{0}.day = {1}.day AND {0}.series_id = s.id AND {0}.origin = {1}.origin"
_UNCOVERED = f"""
    (f.id = s.newest_id OR (({{horizon}} <= 1 OR f.id = s.forecast_id) AND NOT EXISTS (
        SELECT 1 FROM pc_forecasts later
        WHERE {_SAME_ORIGIN.format("later", "f")} AND later.version > f.version
          AND {{valid_at}} BETWEEN later.first_at AND later.last_at)))
"""
_UNREVISED = """
    (f.id = s.newest_id OR ({horizon} > 1 AND NOT EXISTS (
        SELECT 1 FROM pc_forecast_periods n
        WHERE n.forecast_id = s.newest_id AND n.horizon = {horizon}
    ) AND NOT EXISTS (
        SELECT 1 FROM pc_forecast_blocks n
        WHERE n.forecast_id = s.newest_id AND n.horizon = {horizon})))
"""


def replace() -> None:
    for name, query in _views(Sqlite() if on_sqlite() else Postgresql()).items():
        if on_sqlite():
            op.execute(f"DROP VIEW IF EXISTS {name}")
        # On PostgreSQL, replacing a view keeps users' grants, and their own views of it.
        create = "CREATE VIEW" if on_sqlite() else "CREATE OR REPLACE VIEW"
        op.get_bind().exec_driver_sql(f"{create} {name} AS {' '.join(query.split())}")


def _views(sql: Wording) -> dict[str, str]:
    issued, windows = sql.rows_of("pc_forecasts", "f"), sql.rows_of("pc_trend_windows", "f")
    # The newest forecast of whole periods and its revisions.
    whole = sql.join("pc_forecasts w", "w.id = s.forecast_id")
    since = f"{_SAME_ORIGIN.format('f', 'w')} AND f.version >= w.version"
    latest = f"{whole} {sql.join('pc_forecasts f', since)}"
    ends = sql.join("pc_forecasts f", "f.id IN (s.forecast_id, s.newest_id)")
    return {
        "forecast_history": _points(sql, issued),
        "scheduled_forecast": _points(sql, issued, "f.deadline IS NOT NULL", ", f.deadline"),
        "latest_forecast": _points(sql, latest, _UNCOVERED),
        "peak_history": _peaks(sql, issued),
        "latest_peaks": _peaks(sql, ends, _UNREVISED),
        "forecast_details": f"""
            SELECT s.name AS series, f.issued_at, f.origin, f.version, f.model, f.details
            FROM pc_series s {issued}
        """,
        "forecast_scores": f"SELECT {_SCORES} FROM pc_series s {sql.rows_of('pc_scores', 'c')}",
        "scheduled_scores": f"""
            SELECT {_SCORES}, c.deadline FROM pc_series s {sql.rows_of("pc_scheduled_scores", "c")}
        """,
        "trend_history": _trends(sql, windows),
        "trend_levels": f"""
            SELECT s.name AS series, f.window_end, f.window_periods, f.level, f.level_low,
                   f.level_high, f.curves, f.basis, f.basis_size
            FROM pc_series s {windows}
        """,
        "trend_warps": _warps(sql),
        "phase_history": _phases(sql),
    }


def _points(sql: Wording, forecasts: str, condition: str = "TRUE", more: str = "") -> str:
    joins, counts = sql.points(len(_BLOCK))
    numbers = ", ".join(_value(f"b.base + {counts[_BLOCK.index(name)]}") for name in _FORECAST)
    valid_at = _valid_at(sql, "b.period_start + b.starts_after")
    rows = f"""
        s.name AS series, f.issued_at, d.period_start, p.horizon, p.valid_at, f.model,
        {", ".join(f"p.{name}" for name in _FORECAST)}, f.origin, f.version {more}
        FROM pc_series s {{}}
        {sql.join("pc_forecast_periods d", "d.forecast_id = f.id")}
        {sql.join("pc_forecast_points p", "p.forecast_id = f.id AND p.horizon = d.horizon")}
    """
    union = f"""
        SELECT {rows.format(forecasts)}
        WHERE {condition.format(horizon="d.horizon", valid_at="p.valid_at")}
        UNION ALL
        SELECT s.name, f.issued_at, {sql.instant("b.period_start")}, {_integer("b.horizon")},
               {valid_at}, f.model, {numbers}, f.origin, f.version {more}
        FROM pc_series s {forecasts}
        {sql.join("pc_forecast_blocks b", "b.forecast_id = f.id")} {joins}
        WHERE {condition.format(horizon="b.horizon", valid_at=valid_at)}
    """
    return sql.apart(union, rows.format("JOIN pc_forecasts f"))


def _peaks(sql: Wording, forecasts: str, condition: str = "TRUE") -> str:
    stored = (f"d.{name}_{q}" for name in ("peak", "peak_at", "total") for q in _QUANTILES)
    peak, peak_at, total = (
        list(accumulate((f"b.{name}_{q}" for q in _QUANTILES), "{} + {}".format, initial=start))[1:]
        for name, start in (("peak", "b.base"), ("peak_at", "b.period_start"), ("total", "0"))
    )
    unpacked = (*map(_value, peak), *map(sql.instant, peak_at), *map(_value, total))
    return f"""
        SELECT s.name AS series, f.issued_at, d.period_start, d.horizon, f.model,
               {", ".join(stored)}
        FROM pc_series s {forecasts} {sql.join("pc_forecast_periods d", "d.forecast_id = f.id")}
        WHERE {condition.format(horizon="d.horizon")}
        UNION ALL
        SELECT s.name, f.issued_at, {sql.instant("b.period_start")}, {_integer("b.horizon")},
               f.model, {", ".join(unpacked)}
        FROM pc_series s {forecasts} {sql.join("pc_forecast_blocks b", "b.forecast_id = f.id")}
        WHERE b.total_q05 IS NOT NULL AND {condition.format(horizon="b.horizon")}
    """


def _trends(sql: Wording, windows: str) -> str:
    joins, (*trends, seasonal) = sql.points(len(_TREND))
    numbers = ", ".join(_value(f"b.base + {own}", "f") for own in (*trends, f"{seasonal} - b.lift"))
    rows = f"""
        s.name AS series, f.window_end, p.valid_at, {", ".join(f"p.{name}" for name in _TREND)},
        f.window_periods, f.level
        FROM pc_series s {{}} {sql.join("pc_trend_points p", "p.window_id = f.id")}
    """
    union = f"""
        SELECT {rows.format(windows)}
        UNION ALL
        SELECT s.name, f.window_end, {_valid_at(sql, "b.first_at")}, {numbers},
               f.window_periods, f.level
        FROM pc_series s {windows} {sql.join("pc_trend_blocks b", "b.window_id = f.id")} {joins}
    """
    return sql.apart(union, rows.format("JOIN pc_trend_windows f"))


def _warps(sql: Wording) -> str:
    like = """
        s.name AS series, f.window_periods, f.window_end AS valid_at, f.curves AS shift_seconds
        FROM pc_series s JOIN pc_trend_windows f
    """
    query = f"""
        SELECT s.name AS series, b.window_periods, {_valid_at(sql, "b.first_at")} AS valid_at,
               {_integer(sql.number("n.value"))} AS shift_seconds
        FROM pc_series s {sql.rows_of("pc_warp_blocks", "b")} {sql.entries("b.shifts", "n")}
    """
    return sql.apart(query, like)


def _phases(sql: Wording) -> str:
    start = sql.instant(f"p.first_at + {sql.number('e.value', 0)}")
    chance = sql.number("n.value")
    coming = f"""
        SELECT s.name AS series, {start} AS period_start, {_integer("e.key + 1")} AS horizon,
               {_integer("n.key + 1")} AS state,
               {_float(f"{chance} / {_float('100000')} * p.weight")} AS probability,
               {_integer(sql.number("e.value", 2, "n.key"))} AS shift_seconds
        FROM pc_series s {sql.join("pc_recent_phases p", "p.series_id = s.id")}
        {sql.entries("p.coming", "e")} {sql.entries("e.value", "n", 1)}
        WHERE {chance} > 0
    """
    observed = (
        f"""
        SELECT s.name, {start}, {_integer("NULL")}, {_integer(sql.number("e.value", 1))},
               {_float("1")}, {_integer(sql.number("e.value", 2))}
        FROM pc_series s {sql.join(f"{table} p", "p.series_id = s.id")}
        {sql.entries("p.observed", "e")}
        """
        for table in ("pc_earlier_phases", "pc_recent_phases")
    )
    like = """
        s.name AS series, c.period_start, c.horizon, c.readings AS state,
        c.coverage AS probability, c.readings AS shift_seconds FROM pc_series s JOIN pc_scores c
    """
    return sql.apart(" UNION ALL ".join([coming, *observed]), like)


def _valid_at(sql: Wording, first_at: str) -> str:
    return sql.instant(f"{first_at} + n.key * CAST(b.spacing AS bigint)")


def _value(steps: str, owner: str = "b") -> str:
    return _float(f"({steps}) * {owner}.step_numerator / {owner}.step_denominator")


def _integer(value: str) -> str:
    return f"CAST({value} AS integer)"


def _float(value: str) -> str:
    return f"CAST({value} AS double precision)"
