"""How readily changes in a series are reported."""

from pydantic import Field

from phasecast.config.input import Section


class MonitorSettings(Section):
    """A budget of false alerts, and the smallest change of each kind that is worth a message."""

    false_alerts_per_year: float = Field(
        1,
        gt=0,
        le=100,
        description="False change alerts to accept for each series. Anomalies get as many again.",
    )
    smallest_trend_percent: float = Field(
        5, ge=0, le=1000, description="The smallest change of trend, as a percentage of the level."
    )
    smallest_timing_minutes: float | None = Field(
        None,
        ge=0,
        description="The smallest change of timing. Unset: a 48th of the period, which is 30 "
        "minutes of a day, or half a step if that is more.",
    )
    smallest_shape_percent: float = Field(
        10,
        ge=0,
        le=1000,
        description="The smallest change of shape, as a percentage of a period's range.",
    )
    smallest_anomaly_percent: float = Field(
        10,
        ge=0,
        le=1000,
        description="The smallest mean error of an anomaly, as a percentage of the level.",
    )
    shortest_flatline_hours: float | None = Field(
        None,
        gt=0,
        description="The shortest time that a meter is stuck for. Unset: a sixth of the period. "
        "It always takes four equal readings.",
    )
