"""How long things are kept."""

from pydantic import Field

from phasecast.config.input import Section


class RetentionSettings(Section):
    """Ages count a series' own periods, back from its newest forecast."""

    every_forecast: int = Field(
        35, ge=1, description="Periods until only one forecast of each period is kept."
    )
    every_revision: int = Field(
        2, ge=1, description="Periods until a revision keeps only the rest of its own period."
    )
    every_window: int = Field(
        120, ge=1, description="Periods until only every 7th trend window keeps its curves."
    )
    results: int | None = Field(
        None,
        ge=1,
        description="Periods until forecasts, scores and trends are deleted. Unset: never.",
    )
    readings: int | None = Field(
        None,
        ge=420,
        description="Periods until readings are deleted. Unset: never. Models use 420 days.",
    )
