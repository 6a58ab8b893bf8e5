"""A series that is forecast from another's curve."""

from typing import Annotated

from pydantic import Field

from phasecast.config.input import Section

_Knots = tuple[Annotated[float, Field(gt=0, lt=1)], ...] | None


class RegressionSettings(Section):
    """Warped functional regression, in the place of the series' model wherever it can be had."""

    on: str = Field(min_length=1, description="One of the series' covariates, or another series.")
    lag: int = Field(0, ge=0, le=60, description="Periods by which that curve comes earlier.")
    knots_x: _Knots = Field(
        None, description="The predictor's landmarks, as shares of the period. Unset: peaks."
    )
    knots_y: _Knots = Field(None, description="The series' own landmarks. Unset: peaks.")
