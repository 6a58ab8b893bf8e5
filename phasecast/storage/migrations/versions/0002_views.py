"""Create the views that programs read."""

from alembic import op

revision = "0002"
down_revision = "0001"

_FORECASTS = """
SELECT s.name AS series, f.issued_at, d.period_start, p.horizon, p.valid_at, f.model, p.forecast,
       p.q05, p.q10, p.q25, p.q50, p.q75, p.q90, p.q95, p.band_low, p.band_high,
       f.origin, f.version
FROM pc_series s
JOIN pc_forecasts f ON f.series_id = s.id
JOIN pc_forecast_periods d ON d.forecast_id = f.id
JOIN pc_forecast_points p ON p.forecast_id = f.id AND p.horizon = d.horizon
"""

_SUMMARIES = ", ".join(
    f"d.{name}_q{level:02}"
    for name in ("peak", "peak_at", "total")
    for level in (5, 10, 25, 50, 75, 90, 95)
)

_PEAKS = f"""
SELECT s.name AS series, f.issued_at, d.period_start, d.horizon, f.model, {_SUMMARIES}
FROM pc_series s
JOIN pc_forecasts f ON f.series_id = s.id
JOIN pc_forecast_periods d ON d.forecast_id = f.id
"""

# The newest forecast of whole periods and its revisions, each a look-up in one index.
_LATEST = """
JOIN pc_forecasts w ON w.id = s.forecast_id
WHERE f.thinned = FALSE AND f.origin = w.origin AND f.version >= w.version
"""

_VIEWS = {
    "forecast_history": _FORECASTS,
    "latest_forecast": f"""{_FORECASTS} {_LATEST} AND NOT EXISTS (
        SELECT 1 FROM pc_forecasts n
        WHERE n.series_id = s.id AND n.thinned = FALSE AND n.origin = f.origin
          AND n.version > f.version AND p.valid_at BETWEEN n.first_at AND n.last_at)
    """,
    "peak_history": _PEAKS,
    "latest_peaks": f"{_PEAKS} {_LATEST} AND (d.horizon > 1 OR f.id = s.newest_id)",
    "forecast_details": """
        SELECT s.name AS series, f.issued_at, f.origin, f.version, f.model, f.details
        FROM pc_series s JOIN pc_forecasts f ON f.series_id = s.id
    """,
    "forecast_scores": """
        SELECT s.name AS series, c.period_start, c.issued_at, c.horizon, c.model, c.readings,
               c.mae, c.rmse, c.naive_mae, c.naive_rmse, c.pinball, c.coverage, c.band_held
        FROM pc_series s JOIN pc_scores c ON c.series_id = s.id
    """,
    "observed": """
        SELECT s.name AS series, r.valid_at, r.value, r.known_at
        FROM pc_series s
        JOIN pc_readings r ON r.series_id = s.id AND r.channel = ''
        WHERE r.value IS NOT NULL AND NOT EXISTS (
            SELECT 1 FROM pc_readings n
            WHERE n.series_id = r.series_id AND n.channel = '' AND n.valid_at = r.valid_at
              AND n.batch > r.batch)
    """,
    "trend_history": """
        SELECT s.name AS series, w.window_end, p.valid_at, p.trend, p.trend_low, p.trend_high,
               p.seasonal, w.window_periods, w.level
        FROM pc_series s
        JOIN pc_trend_windows w ON w.series_id = s.id
        JOIN pc_trend_points p ON p.window_id = w.id
    """,
    "trend_levels": """
        SELECT s.name AS series, w.window_end, w.window_periods, w.level, w.level_low,
               w.level_high, w.curves, w.basis, w.basis_size
        FROM pc_series s JOIN pc_trend_windows w ON w.series_id = s.id
    """,
    "alert_history": """
        SELECT a.id, s.name AS series, a.kind, a.period_start, a.raised_at, a.resolved_at,
               a.severity, a.message, a.acknowledged_at
        FROM pc_series s JOIN pc_alerts a ON a.series_id = s.id
    """,
    "series_status": """
        SELECT s.name AS series,
               CASE WHEN s.paused THEN 'paused'
                    WHEN COALESCE(o.error, s.failure) IS NOT NULL THEN 'failed'
                    WHEN late.id IS NOT NULL THEN 'stale' ELSE s.state END AS state,
               COALESCE(o.error, s.failure, late.message, s.reason) AS reason,
               s.last_reading_at, f.issued_at AS last_forecast_at, f.model,
               s.period, s.timezone, s.unit, s.error_ratio, s.coverage
        FROM pc_series s
        LEFT JOIN pc_forecasts f ON f.id = s.newest_id
        LEFT JOIN pc_sources o ON o.id = s.source
        LEFT JOIN pc_alerts late
          ON late.series_id = s.id AND late.resolved_at IS NULL AND late.kind = 'stale'
    """,
}


def upgrade() -> None:
    sqlite = op.get_bind().dialect.name == "sqlite"
    # This fixes SQLite's order. Asked for one horizon, it would begin with every series' points.
    points = "CROSS JOIN pc_forecast_points" if sqlite else "JOIN pc_forecast_points"
    for name, query in _VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query.replace('JOIN pc_forecast_points', points)}")
