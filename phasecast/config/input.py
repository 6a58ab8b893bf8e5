"""How a table of readings is to be read."""

from functools import cache
from typing import Literal
from zoneinfo import available_timezones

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
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Order of day, month and year in dates like 01/02/03; found if not given."
    )
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark; found if not given.")
    encoding: str | None = Field(None, description="Text encoding; found if not given.")

    @field_validator("stamps", "date_order", mode="before")
    @classmethod
    def _any_case(cls, word: object) -> object:
        return word.strip().lower() if isinstance(word, str) else word

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError(
                f"'{name}' is not a text encoding; give one such as utf-8 or cp1252"
            ) from None
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        wanted = name.strip().lower().replace(" ", "_")
        zones = _zones()
        if wanted in zones:
            return zones[wanted]
        alike = sorted(zone for key, zone in zones.items() if key.endswith(f"/{wanted}"))
        example = alike[0] if alike else "Europe/Berlin"
        raise ValueError(f"'{name}' is not a time zone; give an IANA name such as {example}")


@cache
def _zones() -> dict[str, str]:
    return {zone.lower(): zone for zone in available_timezones()}
