"""Conditions: what is wrong with a series now. An alert lasts as long as its condition does."""

from dataclasses import dataclass

from phasecast.config.alerts import Kind
from phasecast.config.sinks import Severity


@dataclass(frozen=True)
class Condition:
    """Something that holds of a series.

    Attributes:
        key: Tells apart conditions of one kind, and stays the same while this one lasts.
        message: Begins with the series' name. Its first line says what matters.
    """

    kind: Kind
    key: str
    severity: Severity
    message: str


@dataclass(frozen=True)
class AlertCheck:
    """Conditions that hold. Open alerts of the ``kinds`` that are not among them resolve.

    Attributes:
        period_start: Of the period whose arrival led to the check, in Unix seconds.
    """

    kinds: tuple[Kind, ...]
    conditions: tuple[Condition, ...]
    period_start: int
