"""What the API takes and gives. Fields are named as the views' columns are."""

import re
from datetime import UTC, datetime
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field

from phasecast.config.alerts import Kind
from phasecast.config.input import Zone
from phasecast.config.series import Period
from phasecast.config.sinks import Severity
from phasecast.readings import LARGEST

State = Literal["ok", "degraded", "waiting", "stale", "failed", "paused"]
Item = TypeVar("Item")

_EARLIEST, _LATEST = datetime(1700, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)


def _plausible(instant: datetime) -> datetime:
    if not _EARLIEST <= instant < _LATEST:
        raise ValueError(f"give a time from {_EARLIEST.year} to {_LATEST.year - 1}")
    return instant.astimezone(UTC)


def _spelled_out(instant: object) -> object:
    """pydantic would take 20260601 for seconds since 1970."""
    if not (isinstance(instant, str) and re.match(r"\d{4}-\d\d-\d\d", instant)):
        raise ValueError("write a time like 2026-06-01T09:00:00Z")
    return instant


Instant = Annotated[AwareDatetime, BeforeValidator(_spelled_out), AfterValidator(_plausible)]


class Paged(BaseModel, Generic[Item]):
    items: list[Item]
    total: int = Field(description="How many items there are on all pages.")
    next_offset: int | None = Field(description="The `offset` of the next page, if there is one.")


class SeriesStatus(BaseModel):
    series: str
    state: State
    reason: str | None
    last_reading_at: datetime | None
    last_forecast_at: datetime | None
    model: str | None
    period: Period | None
    timezone: str
    unit: str
    error_ratio: float | None = Field(description="Recent rmse over that of `naive`.")
    coverage: float | None = Field(description="The recent share of readings from q05 to q95.")


class SeriesPage(Paged[SeriesStatus]):
    """Series and groups, by name."""


class ForecastPoint(BaseModel):
    issued_at: datetime
    period_start: datetime
    horizon: int = Field(description="1: the first period that was not complete. 0: its revision.")
    valid_at: datetime = Field(description="The start of the interval that is forecast.")
    model: str
    forecast: float
    q05: float
    q10: float
    q25: float
    q50: float
    q75: float
    q90: float
    q95: float
    band_low: float = Field(description="With `band_high`, holds a whole period at 90%.")
    band_high: float


class Forecast(BaseModel):
    series: str
    timezone: str
    unit: str
    points: list[ForecastPoint] = Field(description="In order of time. Empty if none was issued.")


class ForecastPage(Paged[Forecast]):
    """The forecasts of series and groups, by name."""


class TrendWindow(BaseModel):
    window_end: datetime
    window_periods: int
    level: float = Field(description="The mean of the window's trend.")
    level_low: float
    level_high: float
    curves: int
    basis: str
    basis_size: int


class TrendPoint(BaseModel):
    valid_at: datetime
    trend: float
    trend_low: float
    trend_high: float
    seasonal: float


class Trend(Paged[TrendWindow]):
    """Trend windows, the newest first."""

    series: str
    timezone: str
    unit: str
    points: list[TrendPoint] = Field(description="The curves of the page's first window.")


class Phase(BaseModel):
    period_start: datetime
    horizon: int | None = Field(description="Null for an observed period.")
    state: int = Field(description="Counted from 1.")
    probability: float
    shift_seconds: int = Field(description="How much later than usual the period runs.")


class Phases(Paged[Phase]):
    """Observed periods, the newest first."""

    series: str
    timezone: str
    forecast: list[Phase] = Field(description="Each possible state of each period forecast.")


class Alert(BaseModel):
    id: str
    series: str
    kind: Kind
    period_start: datetime
    raised_at: datetime
    resolved_at: datetime | None
    acknowledged_at: datetime | None
    severity: Severity
    message: str


class AlertPage(Paged[Alert]):
    """Alerts, the newest first."""


class Reading(BaseModel):
    model_config = ConfigDict(extra="forbid")

    valid_at: Instant = Field(description="The start of its interval, with an offset or Z.")
    value: float = Field(strict=True, allow_inf_nan=False, ge=-LARGEST, le=LARGEST)


class _Pushed(BaseModel):
    model_config = ConfigDict(extra="forbid")

    # An error for each of a large body's items would take a gigabyte.
    readings: list[Reading] = Field(
        min_length=1, fail_fast=True, description="Of two at one time the later holds."
    )


class CovariatePush(_Pushed):
    known_at: Instant | None = Field(None, description="When it became known. Unset: now.")


class CovariateReceipt(BaseModel):
    covariate: str
    stored: int = Field(description="Values that were new or different. They are committed.")


class Push(_Pushed):
    timezone: Zone | None = Field(
        None,
        max_length=64,
        description="IANA zone of the series' wall clock. Unset: as before, or UTC at first.",
        examples=["Europe/Berlin"],
    )


class Receipt(BaseModel):
    series: str
    stored: int = Field(description="Readings that were new or different. They are committed.")


class Healthy(BaseModel):
    status: Literal["ok"]
