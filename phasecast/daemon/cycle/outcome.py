"""What a cycle returns. Importing this loads no model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from phasecast.daemon.cycle.alerts.conditions import AlertCheck
from phasecast.daemon.cycle.state import SeriesState
from phasecast.storage.results.forecasts import Forecast
from phasecast.storage.results.trends import TrendWindow
from phasecast.storage.sql.bulk import Columns

if TYPE_CHECKING:
    from phasecast.daemon.cycle.experts import Question


@dataclass(frozen=True)
class Status:
    """A series' state (ok, degraded, waiting or failed), and what its operator should know."""

    state: str
    reason: str | None = None


@dataclass(frozen=True)
class Outcome:
    """What is to be committed together. None leaves what is stored as it is.

    Attributes:
        closed: The periods whose readings are now complete, or have changed, in order.
        news: Whether it is about the present, and not history that is imported or caught up on.
        final: Whether the series has nothing further to do until new readings come.
        closed_seconds: With the final one: the length of the closure that delays ``stale``.
        questions: Makes this a mere announcement of what the next outcome will ask of experts.
    """

    state: SeriesState | None = None
    status: Status | None = None
    forecast: Forecast | None = None
    windows: tuple[TrendWindow, ...] = ()
    alert_check: AlertCheck | None = None
    phases: Columns | None = None
    closed: Sequence[int] = ()
    news: bool = False
    final: bool = False
    closed_seconds: int = 0
    questions: "tuple[Question, ...] | None" = None
