"""Trend windows, of one series or of a group."""

from typing import Literal

from pydantic import Field

from phasecast.config.input import Section


class WindowSettings(Section):
    """A trend window that is decomposed again with each new period."""

    periods: int = Field(ge=1, le=420, description="The window's length.")
    basis: Literal["cosine", "sine", "fourier", "legendre"] | None = Field(
        None, description="The trend's basis. Unset: selected, and again on a schedule."
    )
    size: int | None = Field(None, ge=1, description="Number of basis functions. Unset: selected.")


class GroupSettings(WindowSettings):
    """Several series on one grid, whose latest curves are decomposed together."""

    series: tuple[str, ...] = Field(
        min_length=1, description="Series names, with * and ? as wildcards."
    )
    periods: int = Field(
        1, ge=1, le=420, description="How many recent periods of each series to use."
    )
