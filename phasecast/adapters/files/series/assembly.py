"""From rows to series of readings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from phasecast.adapters.files import limits
from phasecast.adapters.files.read_log import PartError, ReadLog
from phasecast.adapters.files.series.counters import high_rise, looks_like_counter, to_rises
from phasecast.adapters.files.series.duplicates import last_rows, note_repeats, refuse_mixed_series
from phasecast.adapters.files.series.rows import Rows
from phasecast.adapters.files.tables.cells import Floats, Ints, rows_by_code
from phasecast.adapters.files.tables.table import fold, listing
from phasecast.adapters.files.times.span import FAR, find_strays
from phasecast.adapters.files.times.starts import end_steps, find_starts
from phasecast.adapters.files.times.steps import LastStep, find_steps, usual_step
from phasecast.config.input import InputOptions
from phasecast.readings import Readings, SeriesData


@dataclass(frozen=True)
class SeriesTail:
    """What the reading of a series' later rows depends on.

    Attributes:
        time: The instant of its last value, and ``value``, that value as the file has it.
        pace: Its step, where that matters: for a counter, and for stamps that mark ends.
        high: A counter's ``high_rise``, when the file was last read whole.
    """

    time: int
    value: float
    pace: LastStep | None
    high: float = 0.0


# By the name of the series, which is empty for a file's only one. None if it has no readings.
SeriesTails = dict[str, SeriesTail | None]


def to_series(
    rows: Rows, origin: ReadLog, options: InputOptions, before: SeriesTails | None = None
) -> tuple[list[SeriesData], SeriesTails]:
    """Return the series, of which a lone one has no name yet, and how each ends.

    Args:
        before: How the series ended in the earlier rows of the file, if these are a part.
    """
    origin.check_bad_rows()
    if len(rows.labels) * len(rows.values) > limits.SERIES:
        raise origin.error(f"it has over {limits.SERIES:,} series; check --series-column")
    builder = _Builder(rows, origin, options, dict(before or {}))
    for label, index in _members(rows):
        own = rows if index is None else rows.take(index)
        for title, values in own.values.items():
            by_column = options.wide or len(own.values) > 1
            builder.add(f"{label} {title}".strip() if by_column else label, own, values, index)
    origin.check_bad_rows()
    if builder.replaced:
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
    series: list[SeriesData] = field(default_factory=list)
    replaced: list[Ints] = field(default_factory=list)

    def add(self, name: str, rows: Rows, values: Floats, index: Ints | None) -> None:
        origin, before = self.origin, self.endings.get(name)
        present = ~np.isnan(values)
        if before is None and (present.any() or name not in self.endings):
            origin.require_whole()
        if before is None and not present.any():
            self.endings[name] = None
            return
        filled = np.any([present, *(~np.isnan(v) for v in rows.covariates.values())], axis=0)
        judged = slice(None) if filled.all() else filled
        filled[judged] = ~find_strays(origin, rows.stamps.seconds[judged], rows.lines[judged])

        stamps, steps, pace = rows.stamps, None, before.pace if before else None
        if (stamps.marks or self.options.stamps) == "end" and not self.options.counter:
            found = end_steps(origin, stamps, self.options.interval, pace)
            stamps, steps, pace = found or (stamps, self._borrowed_steps(rows), None)
        instants = find_starts(origin, stamps, values, rows.lines, steps, self.options.timezone)
        times, usable = instants.times, filled & ~instants.skipped
        kept = last_rows(times, present & usable)
        pairs = np.array(note_repeats(origin, rows.lines, times, values, present & usable, kept))
        if pairs.size:
            self.replaced.append(pairs if index is None else index[pairs])
        readings = Readings(times[kept], values[kept])
        if before and usable.any():
            _check_continuation(before, readings, times[usable])

        ending = before and replace(before, pace=pace)
        if len(readings):
            ending = SeriesTail(int(readings.times[-1]), float(readings.values[-1]), pace)
            if self.options.counter:
                readings, pace = self._rises(readings, rows.lines[kept], before)
                high = before.high if before else high_rise(readings.values)
                ending = replace(ending, pace=pace, high=high)
        covariates = {}
        for key, extra in rows.covariates.items():
            known = last_rows(times, usable & ~np.isnan(extra))
            covariates[key] = Readings(times[known], extra[known])
        self.endings[name] = ending if before or len(readings) else None
        if len(readings) or (before and any(map(len, covariates.values()))):
            self.series.append(SeriesData(name, readings, covariates))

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


def _check_continuation(before: SeriesTail, readings: Readings, times: Ints) -> None:
    """Let only those rows be read alone that simply carry a series on."""
    goes_back = len(readings) and readings.times[0] <= before.time
    if goes_back or np.abs(times - before.time).max() >= FAR:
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
