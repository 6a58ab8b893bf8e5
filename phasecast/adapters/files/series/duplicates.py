"""Rows of one series at the same instant: corrections, or a sign that the file is misread."""

import numpy as np

from phasecast.adapters.files.read_log import MixedSeriesError, PartError, ReadLog
from phasecast.adapters.files.series.rows import Rows
from phasecast.adapters.files.tables.cells import Floats, Ints, Mask
from phasecast.adapters.files.tables.columns import mostly
from phasecast.adapters.files.tables.non_data_rows import SKIPPED
from phasecast.adapters.files.tables.table import quote


def last_rows(times: Ints, wanted: Mask) -> Ints | slice:
    """Return the wanted rows in order of time, and of those at one instant only the last."""
    if (times[1:] > times[:-1]).all():
        return slice(None) if wanted.all() else np.flatnonzero(wanted)
    rows = np.flatnonzero(wanted)
    rows = rows[np.argsort(times[rows], kind="stable")]
    return rows[np.diff(times[rows], append=np.iinfo(np.int64).max // 2) > 0]


def note_repeats(
    origin: ReadLog, lines: Ints, times: Ints, values: Floats, wanted: Mask, kept: Ints | slice
) -> tuple[Ints, Ints]:
    """Count the rows not kept. Return those with another value, and what replaced them."""
    replaced = wanted.copy()
    replaced[kept] = False
    losers = np.flatnonzero(replaced)
    if not len(losers):
        return losers, losers
    winners = np.arange(len(times))[kept][np.searchsorted(times[kept], times[losers])]
    changed = values[losers] != values[winners]
    origin.replaced_count += int(changed.sum())
    origin.tally(lines[losers[~changed]], "merged with a later row of the same time and value")
    origin.tally(
        lines[losers[changed]],
        "replaced by a later row of the same time and another value; if the repeats are not "
        "corrections, check --timezone and --series-column",
    )
    return losers[changed], winners[changed]


def refuse_mixed_series(origin: ReadLog, rows: Rows, losers: Ints, winners: Ints) -> None:
    """Refuse so many replaced rows that they are hardly corrections."""
    share = origin.replaced_count / origin.cell_count
    if origin.replaced_count < 3 or share < 0.1:
        return
    if origin.is_part or rows.unused is None:
        raise PartError
    line = int(rows.lines[winners[0]])
    example = f"as this one from {origin.unit} {rows.lines[losers[0]]} does"
    rows_a_stamp = np.bincount(winners).max() + 1
    # Words make better names than the numbers that some exports give their tables.
    for column in sorted(rows.unused, key=lambda column: mostly(column, str.isdigit)):
        codes, labels = column.labels()
        # Another measurement differs too, but its values do not come back as names do.
        names = len(np.unique(np.append(codes[losers], codes[winners])))
        like_names = names <= max(1.5 * rows_a_stamp, len(losers) / 20)
        if like_names and np.mean(codes[losers] != codes[winners]) > 0.95:
            title = quote(column.title)
            raise origin.error(
                f"many timestamps come again with another value and another {title}, {example}; "
                f"if these are several series, pass --series-column {title}, or choose one with "
                f"--where {quote(f'{column.title}={labels[codes[losers[0]]]}')}",
                line,
                MixedSeriesError,
            )
    # Titles or headers among the rows are the sign of one table below another.
    if len(losers) >= 10 and share > (0.3 if SKIPPED in origin.tallies else 0.6):
        raise origin.error(
            f"many timestamps come again with another value, {example}; name the column that has "
            "the whole time with --time, add a column for --series-column, or remove the old rows",
            line,
        )
