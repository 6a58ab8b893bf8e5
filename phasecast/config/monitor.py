"""How readily changes in a series are reported."""

from pydantic import Field

from phasecast.config.input import Section


class MonitorSettings(Section):
    false_alerts_per_year: float = Field(
        1, gt=0, le=100, description="False change alerts to put up with, for each series."
    )
