"""The cursor of a source that is asked for ranges of time.

A sweep goes page by page from the look-back's start to the present. The cursor holds ``newest``,
the time that the next look-back is counted from, and in mid-sweep ``resume``, the next page's
start. Both are Unix seconds.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from phasecast.adapters.files import Contents, NoReadingsError
from phasecast.adapters.source import Cursor, Delivery
from phasecast.config.sources import RangedSource
from phasecast.instants import moment

NOTHING = Contents((), ())


@dataclass(frozen=True)
class Page:
    """What one range held.

    Attributes:
        resume: Where the next range starts, or None if this one reaches the present.
        newest: How far the source is known to have got. None: to the page's newest reading.
        extra: Further keys for the cursor.
    """

    contents: Contents
    resume: int | None = None
    newest: int | None = None
    extra: Cursor = field(default_factory=dict)


class TimeRangeReader(ABC):
    def __init__(self, settings: RangedSource, first_day: date) -> None:
        self._zone = ZoneInfo(settings.timezone)
        self._earliest = int(self._midnight(settings.since or first_day).timestamp())
        self._look_back = round(settings.look_back_hours * 3600)
        # A counter's rise across midnight needs a reading from each side.
        self._overlap = timedelta(1 if settings.counter else 0)
        self._swept_to: Cursor | None = None

    @abstractmethod
    def _read(self, start: int, now: int, cursor: Cursor) -> Page:
        """Return the page that begins at ``start``, or at most a day before."""

    def poll(self, cursor: Cursor) -> Delivery | None:
        # A new cursor brings another poll at once, which must not begin the next sweep.
        swept_to, self._swept_to = self._swept_to, None
        if cursor == swept_to:
            return None
        now = int(time.time())
        # If the clock was once far ahead, so is the cursor.
        newest = min(cursor["newest"], now) if "newest" in cursor else None
        start = self._earliest if newest is None else max(self._earliest, newest - self._look_back)
        page = self._read(min(cursor.get("resume", start), now), now, cursor)
        reached = (newest, page.newest or _newest_reading(page.contents, now))
        position = {
            "newest": max((at for at in reached if at is not None), default=None),
            "resume": page.resume,
        }
        after = {key: at for key, at in position.items() if at is not None} | dict(page.extra)
        notes = page.contents.notes
        if page.resume is None and "newest" not in after:
            notes = (*notes, "no readings so far")
        if page.resume is None and after != cursor:
            self._swept_to = after
        if after == cursor and not page.contents.series and not notes:
            return None
        return Delivery(page.contents.series, notes, after)

    def _day(self, seconds: int) -> date:
        return moment(seconds, self._zone).date()

    def _midnight(self, day: date) -> datetime:
        """Tables are cut here, so that the two halves of a repeated hour are read together."""
        return datetime(day.year, day.month, day.day, tzinfo=self._zone)


def allowing_none(read: Callable[[], Contents]) -> Contents:
    """Return what ``read`` does, or only its complaint if the table has no readings."""
    try:
        return read()
    except NoReadingsError as error:
        # A file without readings is a mistake. A range without them is not.
        return Contents((), (str(error),))


def _newest_reading(contents: Contents, now: int) -> int | None:
    """A reading that is dated in the future must not make us skip the time until then."""
    past = (series.readings.between(None, now + 1) for series in contents.series)
    return max((int(readings.times[-1]) for readings in past if len(readings)), default=None)
