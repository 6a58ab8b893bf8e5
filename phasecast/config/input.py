"""How a table of readings is to be read."""

from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BaseModel, ConfigDict, Field, field_validator


class Section(BaseModel):
    """A part of the config. A mistyped key is refused, not ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class InputOptions(Section):
    """The input options that every command and every source shares."""

    time: str | None = Field(None, description="Column of the timestamps; found if not given.")
    value: str | None = Field(None, description="Column of the values; found if not given.")
    series_column: str | None = Field(None, description="Column that names each row's series.")
    where: dict[str, str] = Field({}, description="Keep only rows whose columns have these values.")
    timezone: str = Field("UTC", description="IANA zone of the series' wall clock.")
    stamps: Literal["start", "end"] = Field(
        "start", description="Whether a timestamp marks the start or the end of its interval."
    )
    missing: tuple[str, ...] = Field((), description="Further values that mean 'no reading'.")
    covariates: tuple[str, ...] = Field((), description="Columns that help to forecast the value.")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            return ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            wanted = name.lower().replace(" ", "_")
            alike = sorted(z for z in available_timezones() if z.lower().endswith(wanted))
            example = alike[0] if alike else "Europe/Berlin"
            raise ValueError(
                f"'{name}' is not a time zone; give an IANA name such as {example}"
            ) from None
