"""The settings of Jiao and Ombao's paper, for the models ``sp`` and ``far``."""

from typing import Literal

from pydantic import Field

from phasecast.config.input import Section
from phasecast.models.forecast.result import MOST_STATES


class SpSettings(Section):
    """What is unset is chosen from the data."""

    phase_states: int | None = Field(
        None, ge=1, le=MOST_STATES, description="Up to 10. Unset: cross-validated."
    )
    amplitude_states: int | None = Field(
        None, ge=1, le=MOST_STATES, description="Up to 10. Unset: cross-validated."
    )
    order: int | None = Field(None, ge=1, le=14, description="Lags to regress on. Unset: by fFPE.")
    dimension: int | None = Field(
        None, ge=1, le=30, description="Principal components. Unset: by fFPE."
    )
    predictor: Literal["binary", "weighted"] | None = Field(
        None, description="Unset: cross-validated."
    )
    warp_penalty: float | None = Field(
        None, ge=0, le=1e6, description="Stiffens warps. Unset: rises with the noise."
    )
    published: bool = Field(False, description="Keep to the paper's form.")
