"""From rows to series of readings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from phasecast.adapters.files import limits
from phasecast.adapters.files.read_log import PartError, ReadLog
from phasecast.adapters.files.series.counters import high_rise, looks_like_counter, to_rises
from phasecast.adapters.files.series.duplicates import last_rows, note_repeats, refuse_mixed_series
from phasecast.adapters.files.series.late_rows import (
    EarlierRows,
    admit_late_rows,
    count_late_allowed,
    stretch_around,
)
from phasecast.adapters.files.series.rows import Rows
from phasecast.adapters.files.series.tails import SeriesTail, SeriesTails
from phasecast.adapters.files.tables.cells import Ints, Mask, rows_by_code
from phasecast.adapters.files.tables.table import fold, listing
from phasecast.adapters.files.times.span import FAR, find_strays
from phasecast.adapters.files.times.starts import end_steps, find_starts
from phasecast.adapters.files.times.steps import LastStep, find_steps, usual_step
from phasecast.config.input import InputOptions
from phasecast.readings import Readings, SeriesData, merged


def to_series(
    rows: Rows,
    origin: ReadLog,
    options: InputOptions,
    before: SeriesTails | None = None,
    earlier: EarlierRows = lambda *_: None,
) -> tuple[list[SeriesData], SeriesTails]:
    """Return the series, of which a lone one has no name yet, and how each ends.

    Args:
        before: How the series ended in the earlier rows of the file, if these are a part.
        earlier: Finds those rows.
    """
    origin.check_bad_rows()
    if len(rows.labels) * len(rows.values) > limits.SERIES:
        raise origin.error(f"it has over {limits.SERIES:,} series; check --series-column")
    builder, replaced = (
        _Builder(rows, origin, options, dict(before or {}), earlier),
        origin.replaced_count,
    )
    origin.cell_count += len(rows.lines) * len(rows.values)
    for label, index in _members(rows):
        own = rows if index is None else rows.take(index)
        for title in own.values:
            by_column = options.wide or len(own.values) > 1
            name = f"{label} {title}".strip() if by_column else label
            builder.add(name, label, title, own, index)
    origin.check_bad_rows()
    if origin.replaced_count > replaced:
        refuse_mixed_series(origin, rows, *np.concatenate(builder.replaced, axis=1))
    if not origin.is_part:
        _check_names(builder, origin, options)
    return builder.series, builder.endings


def _members(rows: Rows) -> Iterator[tuple[str, Ints | None]]:
    if not len(rows.lines):
        return
    if rows.codes is None:
        yield "", None
        return
    for label, index in zip(rows.labels, rows_by_code(rows.codes), strict=False):
        if len(index):
            yield label, index


@dataclass
class _Builder:
    """Makes one series after the other, and gathers what is to be said of them together."""

    all_rows: Rows
    origin: ReadLog
    options: InputOptions
    endings: SeriesTails
    earlier: EarlierRows
    series: list[SeriesData] = field(default_factory=list)
    replaced: list[Ints] = field(default_factory=lambda: [np.empty((2, 0), np.int64)])

    def add(self, name: str, label: str, title: str, rows: Rows, index: Ints | None) -> None:
        """Make a series of the ``rows`` that have one label, and are at ``index`` among all."""
        before = self.endings.get(name)
        if before and before.pace and (late := rows.stamps.seconds <= before.stamp).any():
            rows, near = rows.only(title), partial(self.earlier, label, title)
            tail = admit_late_rows(self.origin, before, rows.lines[late])
            stretch = stretch_around(rows.take(late), tail, before.pace, near, self.options)
            again = replace(self, origin=self.origin.scratch(), replaced=[])
            data, end = again._read(name, title, stretch.rows, None, stretch.before)
            tail = end if end and stretch.is_last else tail
            if not late.all():
                ahead, end = self._read(name, title, rows.take(~late), None, tail)
                data, tail = merged(name, [data, ahead]), end or tail
            self.endings[name] = tail
        else:
            data, self.endings[name] = self._read(name, title, rows, index, before)
        if len(data.readings) or (before and any(map(len, data.covariates.values()))):
            self.series.append(data)

    def _read(
        self, name: str, title: str, rows: Rows, index: Ints | None, before: SeriesTail | None
    ) -> tuple[SeriesData, SeriesTail | None]:
        origin, values = self.origin, rows.values[title]
        present = ~np.isnan(values)
        if before is None and (present.any() or name not in self.endings):
            origin.require_whole()
        if before is None and not present.any():
            return SeriesData(name, Readings()), None
        filled = self._filled(rows, present, strays=before is None)

        stamps, steps, pace = rows.stamps, None, before.pace if before else None
        if (stamps.marks or self.options.stamps) == "end" and not self.options.counter:
            found = end_steps(origin, stamps, self.options.interval, pace)
            stamps, steps, pace = found or (stamps, self._borrowed_steps(rows), None)
        instants = find_starts(origin, stamps, values, rows.lines, steps, self.options.timezone)
        times, usable = instants.times, filled & ~instants.skipped
        wanted = present & usable
        kept = last_rows(times, wanted)
        readings = Readings(times[kept], values[kept])
        if len(readings) < len(times):
            pairs = np.array(note_repeats(origin, rows.lines, times, values, wanted, kept))
            self.replaced.append(pairs if index is None else index[pairs])
        covariates = {}
        for key, extra in rows.covariates.items():
            known = last_rows(times, usable & ~np.isnan(extra))
            covariates[key] = Readings(times[known], extra[known])

        if before:
            _check_nearness(before, times[usable])
            if not pace and len(readings) and readings.times[0] <= before.time:
                before = admit_late_rows(
                    origin, before, rows.lines[wanted & (times <= before.time)]
                )
        elif not len(readings):
            return SeriesData(name, readings), None
        tail = _extended(before, readings)
        if not before:
            allowed = count_late_allowed(stamps.seconds) if instants.at_change else None
            tail = tail._replace(late_allowed=allowed)
        if self.options.counter and len(readings):
            readings, pace = self._rises(readings, rows.lines[kept], before)
            high = before.high if before else high_rise(readings.values)
            tail = tail._replace(pace=pace, high=high, stamp=int(stamps.seconds[kept][-1]))
        elif pace and not self.options.counter:
            tail = tail._replace(pace=pace, stamp=pace.last)
        return SeriesData(name, readings, covariates), tail if before or len(readings) else None

    def _filled(self, rows: Rows, present: Mask, *, strays: bool) -> Mask:
        """Return the rows that have a value or a covariate, less any ``strays``."""
        filled = present.copy()
        for values in rows.covariates.values():
            filled |= ~np.isnan(values)
        if strays:
            judged = slice(None) if filled.all() else filled
            seconds, lines = rows.stamps.seconds[judged], rows.lines[judged]
            filled[judged] = ~find_strays(self.origin, seconds, lines)
        return filled

    def _borrowed_steps(self, rows: Rows) -> Ints:
        """Take the step of the whole file for a series that has only one stamp."""
        self.origin.forbid_parts()
        if step := usual_step(np.unique(self.all_rows.stamps.seconds)):
            return np.full(len(rows.lines), step)
        raise self.origin.error(
            "one timestamp does not show how long its interval is; pass --interval",
            int(rows.lines[0]),
        )

    def _rises(
        self, totals: Readings, lines: Ints, before: SeriesTail | None
    ) -> tuple[Readings, LastStep | None]:
        if before:
            steps, pace = find_steps(totals.times, before.pace)
            totals = Readings(
                np.append(before.time, totals.times), np.append(before.value, totals.values)
            )
            return to_rises(self.origin, totals, steps, lines, before.high), pace
        if len(totals) < 2:
            return Readings(), None
        steps, pace = find_steps(totals.times)
        return to_rises(self.origin, totals, steps[1:], lines[1:]), pace


def _extended(tail: SeriesTail | None, readings: Readings) -> SeriesTail:
    """Return a tail that also covers ``readings``; there must be one or the other."""
    if tail and not len(readings):
        return tail
    first, last, value = int(readings.times[0]), int(readings.times[-1]), float(readings.values[-1])
    if tail is None:
        return SeriesTail(last, value, None, first=first)
    if last < tail.time:
        last, value = tail.time, tail.value
    return SeriesTail(last, value, tail.pace, tail.high, min(first, tail.first), *tail[5:])


def _check_nearness(before: SeriesTail, times: Ints) -> None:
    """Only the whole file can tell whether a stamp far from the others is mistyped."""
    earliest = min(before.first, before.time)
    if len(times) and (times.min() <= earliest - FAR or times.max() >= before.time + FAR):
        raise PartError


def _check_names(built: _Builder, origin: ReadLog, options: InputOptions) -> None:
    if not built.series:
        if any("skipped that time" in what for what in origin.tallies):
            raise origin.error(f"no timestamp exists in {options.timezone}; check --timezone")
        mend = "a counter needs two totals a step apart" if options.counter else "add some"
        raise origin.no_readings(
            f"there are no readings in {origin.facts['value']}; {mend}, or pass another --value"
        )
    if empty := [name for name, ending in built.endings.items() if ending is None]:
        origin.note(f"left out for having no readings: {listing(empty)}")
    spellings = Counter(map(fold, built.endings))
    if alike := [name for name in built.endings if spellings[fold(name)] > 1]:
        origin.note(f"kept as different series, though alike but for case: {listing(alike)}")
    if options.counter:
        origin.note("the values are a counter's rises, each placed at the start of its interval")
    elif any(looks_like_counter(data.readings.values) for data in built.series):
        origin.note(
            "the values keep rising, like a meter's running total; if they are one, pass --counter"
        )
