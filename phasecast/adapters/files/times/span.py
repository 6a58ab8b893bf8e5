"""Stamps far from the rest. One mistyped year must not stretch a series over centuries."""

import numpy as np

from phasecast.adapters.files import limits
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.cells import Ints, Mask
from phasecast.adapters.files.times.fields import DAY

FAR = 270 * DAY
_YEAR = 365.25 * DAY


def find_strays(origin: ReadLog, seconds: Ints, lines: Ints) -> Mask:
    """Set aside a few stamps most of a year or more from all others, and return which they are.

    Raises:
        InputError: If the others still span too long, or have too long a gap.
    """
    strays = np.zeros(len(seconds), bool)
    if len(seconds) < 2 or np.ptp(seconds) < FAR:
        return strays
    # Days are enough here, and there are few of them however many rows there are.
    days = seconds // DAY
    first = days.min()
    days -= first
    counts = np.bincount(days)
    filled = np.flatnonzero(counts)
    gaps = np.diff(filled) * DAY
    usual = DAY if len(filled) < 3 else min(np.quantile(gaps, 0.5, method="lower"), 366 * DAY)
    breaks = np.flatnonzero(gaps > max(FAR, 30 * usual))
    rows_before = np.cumsum(counts[filled])[breaks]
    few = max(1, min(3, len(seconds) // 3), len(seconds) // 100)
    early = breaks[rows_before <= few]
    late = breaks[(len(seconds) - rows_before <= few) & (rows_before > few)]
    low, high = early[-1] + 1 if len(early) else 0, late[0] if len(late) else len(filled) - 1

    def spelled(row: int | np.integer) -> str:
        return str(np.datetime64(int(seconds[row]), "s")).replace("T", " ")

    if len(early) or len(late):
        origin.forbid_parts()  # Later rows may show that it was an outage.
        strays = (days < filled[low]) | (days > filled[high])
        rows = np.flatnonzero(strays)
        mend = "is far from all the other timestamps; correct its year, or remove the row"
        origin.set_aside(lines[rows], lambda at: f"{spelled(rows[at])} {mend}")
    for at in breaks[(breaks >= low) & (breaks < high)]:
        if gaps[at] > limits.GAP_YEARS * _YEAR:
            row = np.argmax(days == filled[at + 1])
            raise origin.error(
                f"{spelled(row)} comes after a gap of over {limits.GAP_YEARS} years; "
                "correct the years, or remove the rows on one side",
                int(lines[row]),
            )
    if (filled[high] - filled[low]) * DAY > limits.SPAN_YEARS * _YEAR:
        row = np.argmax(days == filled[low])
        raise origin.error(
            f"from {spelled(row)} the series spans over {limits.SPAN_YEARS} years; "
            "correct the years, or remove the oldest rows",
            int(lines[row]),
        )
    return strays
