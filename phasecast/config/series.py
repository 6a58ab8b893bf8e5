"""What is to be done with a series."""

from datetime import date
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, field_validator, model_validator

from phasecast.config.alerts import AlertSettings
from phasecast.config.calendar import DeadlineText, RecurrenceText, Span, recurrence
from phasecast.config.calendar import Period as Period
from phasecast.config.holiday_regions import holiday_region
from phasecast.config.input import Section
from phasecast.config.pretrained import PretrainedSettings
from phasecast.config.regression import RegressionSettings
from phasecast.config.retention import RetentionSettings
from phasecast.config.sp import SpSettings
from phasecast.config.windows import WindowSettings
from phasecast.models.forecast.registry import EXPERTS, MODEL_NAMES, PRETRAINED, entry_point

LONGEST_HORIZON = 60
if TYPE_CHECKING:
    ModelName = str
else:
    ModelName = Literal[*MODEL_NAMES]


class SeriesSettings(Section):
    """One series' settings: ``[defaults]``, overridden by ``[series.NAME]``."""

    period: Period | None = Field(
        None,
        description="What one curve spans. Unset: days for sub-daily readings, months for "
        "daily ones, years for weekly and monthly ones.",
    )
    period_start: RecurrenceText | None = Field(
        None, description="Where a period begins: `06:00`, `sun`, day `15` of a month, or `10-01`."
    )
    issue_at: tuple[DeadlineText, ...] = Field(
        (), description="Deadlines, such as `10:00` or `mon 08:00`, at which to publish."
    )
    exclude: tuple[Span, ...] = Field((), description="Spans that are stored but not learnt from.")
    covariates: tuple[str, ...] = Field(
        (), description="Named covariates that help to forecast it, such as a weather feed."
    )
    model: ModelName = Field("auto", description="The forecasting model.")
    experts: tuple[str, ...] = Field(
        (), description="Experts to add to `auto`: `pretrained`, or those of installed packages."
    )
    pretrained: PretrainedSettings = Field(
        PretrainedSettings(), description="The pretrained model, if it is asked for."
    )
    sp: SpSettings = Field(SpSettings(), description="The paper's settings, for `sp` and `far`.")
    horizon: int | None = Field(
        None,
        ge=1,
        le=LONGEST_HORIZON,
        description="Periods to forecast. Unset: 7 days, or 1 longer period.",
    )
    minimum: float | None = Field(
        None, description="Publish nothing lower. Unset: 0, unless a reading was negative."
    )
    maximum: float | None = Field(None, description="Publish nothing higher.")
    unit: str = Field("", max_length=40, description="Shown in messages and plots.")
    holidays: str | None = Field(
        None, description="Country, or country and subdivision, such as US or AU-VIC."
    )
    special_days: tuple[date, ...] = Field((), description="Local dates to treat as holidays.")
    regression: RegressionSettings | None = Field(None, description="Forecast from another curve.")
    windows: tuple[WindowSettings, ...] | None = Field(
        None, description="Trend windows. Unset: 28 days, 13 weeks, 12 months or 10 years."
    )
    alerts: AlertSettings = Field(AlertSettings(), description="Which alerts are raised.")
    retention: RetentionSettings = Field(
        RetentionSettings(), description="How long things are kept."
    )

    @property
    def used_experts(self) -> tuple[str, ...]:
        """The added experts that the model asks."""
        return {"auto": self.experts, PRETRAINED: (PRETRAINED,)}.get(self.model, ())

    @field_validator("period", "model", mode="before")
    @classmethod
    def _any_case(cls, word: object) -> object:
        return word.lower() if isinstance(word, str) else word

    @field_validator("experts")
    @classmethod
    def _installed(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        added = sorted(set(names) - set(EXPERTS))
        return tuple(name if name == PRETRAINED else entry_point(name).name for name in added)

    @field_validator("holidays")
    @classmethod
    def _known_region(cls, code: str | None) -> str | None:
        return None if code is None else holiday_region(code)

    @field_validator("windows")
    @classmethod
    def _distinct_lengths(
        cls, windows: tuple[WindowSettings, ...] | None
    ) -> tuple[WindowSettings, ...] | None:
        if windows and len({window.periods for window in windows}) < len(windows):
            raise ValueError("windows are known by their periods; give each another number")
        return windows

    @field_validator("covariates")
    @classmethod
    def _named(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not all(name.strip() for name in names):
            raise ValueError("a name is empty; remove it")
        return tuple(sorted(set(names)))

    @model_validator(mode="after")
    def _start_suits_period(self) -> Self:
        implied = recurrence(self.period_start).period
        if implied and self.period and implied != self.period:
            raise ValueError(
                f"period_start '{self.period_start}' begins a {implied}, but period is "
                f"{self.period}; change one, or leave period out"
            )
        return self

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            raise ValueError("minimum must be below maximum")
        return self
