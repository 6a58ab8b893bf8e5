"""Which alerts a series raises."""

from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from phasecast.config.input import Section
from phasecast.config.monitor import MonitorSettings
from phasecast.config.sinks import Severity

Kind = Literal[
    "trend_change",
    "timing_change",
    "shape_change",
    "anomaly",
    "threshold",
    "stale",
    "flatline",
    "degraded",
]
KINDS: tuple[Kind, ...] = get_args(Kind)


class Threshold(Section):
    """A limit that the forecast is checked against."""

    above: float | None = Field(None, description="Alert if the series is likely to exceed this.")
    below: float | None = Field(None, description="Alert if it is likely to fall short of this.")
    probability: float = Field(
        0.5, gt=0, le=1, description="The chance of a crossing in one period that alerts."
    )
    within: int = Field(1, ge=1, description="Periods to look ahead, up to the horizon.")
    severity: Severity = Field("critical", description="The alert's severity.")

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("give either above or below; for both, write two thresholds")
        return self


class AlertSettings(MonitorSettings):
    """A series' alerts."""

    kinds: tuple[Kind, ...] = Field(KINDS, description="The kinds that may be raised.")
    thresholds: tuple[Threshold, ...] = Field((), description="Limits for the forecast.")
    stale_after_hours: float | None = Field(
        None,
        gt=0,
        le=100_000,
        description="Time without new readings before they are late. Unset: 1.5 periods.",
    )
