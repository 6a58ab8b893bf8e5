"""How long things are kept."""

from pydantic import Field

from phasecast.config.input import Section


class RetentionSettings(Section):
    """Ages count a series' own periods, back from its newest forecast."""

    every_forecast: int = Field(
        35, ge=1, description="After this, an origin keeps only horizon 1 of one version."
    )
    every_window: int = Field(
        120, ge=1, description="After this, only every 7th trend window keeps its curves."
    )
    results: int | None = Field(
        None, ge=1, description="After this, forecasts, scores and trends go. Unset: never."
    )
    readings: int | None = Field(
        None,
        ge=420,
        description="After this, readings go. Unset: never. The models look back 420 days.",
    )
