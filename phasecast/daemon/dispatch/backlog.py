"""Choose which of the due series may run now, and batch them into tasks."""

import math
import time
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise

from phasecast.daemon.dispatch.fleet import Fleet
from phasecast.daemon.dispatch.tasks import Report
from phasecast.daemon.series import Group, Series

# A series that has failed waits this long, or for new readings.
_COOLDOWN_SECONDS = 600
# A task costs about 10 ms of its own, and holds all its series' states in memory. Each of several
# workers gets several tasks, to even out the end.
_MOST_IN_A_TASK, _TASKS_A_WORKER = 100, 4
# The pretrained model takes so long that more would near a shared task's time limit.
_MOST_WITH_PRETRAINED = 8


class Backlog:
    """Remembers which series were slow or failed. ``failed`` has their batch and cooldown."""

    def __init__(self, fleet: Fleet, *, once: bool) -> None:
        self._fleet, self._once = fleet, once
        self.failed: dict[str, tuple[int, float]] = {}
        self._slow: set[str] = set()
        self._expiries: Counter[str] = Counter()

    def batches(self, running: Collection[str], workers: int) -> Sequence[tuple[Series, ...]]:
        """Put routine updates together. A first fit, or a series that has been slow, goes alone."""
        due = [series for series in self._fleet.due() if self._may_run(series.name, running)]
        alone = self._slow | {s.name for s in due if not self._fleet.rows[s.name].seen_batch}
        routine = tuple(series for series in due if series.name not in alone)
        costly = any(series.uses_pretrained for series in routine)
        most = _MOST_WITH_PRETRAINED if costly else _MOST_IN_A_TASK
        fewest = math.ceil(len(routine) / most)
        count = min(len(routine), max(fewest, _TASKS_A_WORKER * workers if workers > 1 else 1))
        cuts = [len(routine) * k // count for k in range(1, count + 1)]
        together = [routine[start:end] for start, end in pairwise([0, *cuts])]
        return together + [(series,) for series in due if series.name in alone]

    def groups(self, running: Collection[str]) -> Sequence[Group]:
        return [group for group in self._fleet.due_groups if self._may_run(group.name, running)]

    def note(self, name: str, report: Report) -> None:
        """Take in a report. A second expired lease in a row turns it into a failure."""
        # Once may be a machine that slept.
        self._expiries[name] = self._expiries[name] + 1 if report.result == "expired" else 0
        if self._expiries[name] > 1:
            report.fail("its cycle takes longer than deadline_seconds")
        if report.result == "done":
            self._slow.discard(name)
        elif report.result != "taken":
            self._slow.add(name)
        self.failed.pop(name, None)
        if report.failure:
            self.failed[name] = (self._batch(name), time.monotonic() + _COOLDOWN_SECONDS)

    def _may_run(self, name: str, running: Collection[str]) -> bool:
        batch, until = self.failed.get(name, (None, 0.0))
        cooling = batch == self._batch(name) and (self._once or time.monotonic() < until)
        return not cooling and name not in running

    def _batch(self, name: str) -> int:
        return self._fleet.rows[name].batch if name in self._fleet.rows else 0
