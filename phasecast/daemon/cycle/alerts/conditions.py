"""Conditions: what is wrong with a series now. An alert lasts as long as its condition does."""

from dataclasses import dataclass

from phasecast.config.alerts import Kind
from phasecast.config.sinks import Severity
from phasecast.storage.results.changes import ChangeList


@dataclass(frozen=True)
class Condition:
    """Something that holds of a series.

    Attributes:
        key: Tells apart conditions of one kind, and stays the same while this one lasts.
        message: Begins with the series' name. Its first line says what matters.
        period_start: Of the period whose readings showed it, if that is not the check's.
        began_at: For a change or an anomaly, its onset, in Unix seconds.
        size: And its signed size, on a scale that the series of a fleet have in common.
        explains: Whether it is what the open anomaly has turned out to be.
        once: It has already settled, and is raised only if no earlier check has seen it.
    """

    kind: Kind
    key: str
    severity: Severity
    message: str
    period_start: int | None = None
    began_at: int | None = None
    size: float | None = None
    explains: bool = False
    once: bool = False


@dataclass(frozen=True)
class AlertCheck:
    """Conditions that hold. Open alerts of the ``kinds`` that are not among them resolve.

    Attributes:
        period_start: Of the period whose arrival led to the check, in Unix seconds.
        changes: For ``change_history``. None leaves that as it is.
    """

    kinds: tuple[Kind, ...]
    conditions: tuple[Condition, ...]
    period_start: int
    changes: ChangeList | None = None
