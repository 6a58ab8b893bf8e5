"""How a table of readings is to be read."""

from functools import cache
from typing import Annotated, Literal
from zoneinfo import available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator


def _known_zone(name: str) -> str:
    if known := zone_named(name):
        return known
    alike = sorted(zone for key, zone in _zones().items() if key.endswith(f"/{_key(name)}"))
    example = alike[0] if alike else "Europe/Berlin"
    raise ValueError(f"{name!r} is not a time zone; give an IANA name such as {example}")


Zone = Annotated[str, AfterValidator(_known_zone)]


class Section(BaseModel):
    """A part of the config. A mistyped key is refused, not ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class InputOptions(Section):
    """The input options that every command and every source shares."""

    time: str | None = Field(None, description="Column of the timestamps; found if not given.")
    value: str | None = Field(
        None, description="Column of the values, or a sum such as day+night; found if not given."
    )
    series_column: str | None = Field(None, description="Column that names each row's series.")
    wide: bool = Field(False, description="Each column of numbers is a series of its own.")
    where: dict[str, str] = Field({}, description="Keep only rows whose columns have these values.")
    timezone: Zone = Field("UTC", description="IANA zone of the series' wall clock.")
    stamps: Literal["start", "end"] = Field(
        "start", description="Whether a timestamp marks the start or the end of its interval."
    )
    interval: int | None = Field(
        None,
        ge=1,
        le=1440,
        description="Minutes in a numbered period, or before an end stamp; found if not given.",
    )
    counter: bool = Field(
        False, description="The values are a meter's running total; forecast its rises."
    )
    missing: tuple[str, ...] = Field((), description="Further values that mean 'no reading'.")
    covariates: tuple[str, ...] = Field((), description="Columns that help to forecast the value.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Order of day, month and year in dates like 01/02/03; found if not given."
    )
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark; found if not given.")
    encoding: str | None = Field(None, description="Text encoding; found if not given.")
    sheet: str | None = Field(
        None,
        description="Sheet of a workbook, table of a text, or files of a zip; found if not given.",
    )
    strict: bool = Field(False, description="Refuse a file for one bad row; do not set it aside.")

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


def zone_named(name: str) -> str | None:
    """Return the IANA zone of this name, in any letter case."""
    return _zones().get(_key(name))


def _key(name: str) -> str:
    return name.strip().lower().replace(" ", "_")


@cache
def _zones() -> dict[str, str]:
    return {zone.lower(): zone for zone in available_timezones()}
