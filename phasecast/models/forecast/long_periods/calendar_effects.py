"""What recurs on particular days of the year: holidays, the days beside them, and fixed dates.

These effects are too sharp for a filter's harmonics, and a filter would take the longer ones for
changes of level. So they are measured against a running median, which sees both sides of them.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # Loads ndimage only when it is used, which daily curves never do.

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.robust import NORMAL_SPREAD

_LEVEL_DAYS, _WEEKS_OF_PATTERN = 57, 9
_OCCURRENCES, _BORROWED = 8, 2
_BESIDE_DAYS = 3
_PARTS_OF_A_YEAR = 8
_TRUST_PRIOR = 1.0
# In units of the noise. Many small effects are chance, which must not discredit a large one.
_SIZES = (1.5, 4.0)
# A holiday that has not been seen is taken to go this far toward the rest day.
_PRIOR_SHARE = 0.7
# In squared standard errors: what an effect must exceed to count at all.
_BAR = 1.0


@dataclass(frozen=True)
class Calendar:
    """One entry for each step of a sequence, past and to come.

    Attributes:
        dates: With ``weekday`` and ``holiday``, as in ``History``.
        years: The time in years, whose fraction is the time of year.
        per_year: The number of steps in a year.
    """

    dates: Integers
    weekday: Integers
    holiday: Integers
    years: Floats
    per_year: float

    @property
    def is_daily(self) -> bool:
        return bool((self.weekday >= 0).all())


def calendar_effects(values: Floats, read: Mask, calendar: Calendar) -> tuple[Floats, Floats]:
    """Return each step's effect, and how much it is like each weekday.

    Args:
        values: The first steps, which are learnt from, with their gaps filled.

    Returns:
        Shapes (n_steps,) and (n_steps, 7), or (n_steps, 0) if steps are longer than a day.
    """
    n_steps, days = len(calendar.dates), 365.25 / calendar.per_year
    weekdays = np.eye(7)[calendar.weekday] if calendar.is_daily else np.empty((n_steps, 0))
    if days > 8 or len(values) < 21:
        return np.zeros(n_steps), weekdays
    pattern = _weekly_pattern(values, calendar.weekday) if calendar.is_daily else weekdays
    adjusted = values - np.vecdot(pattern, weekdays)[: len(values)]
    level = mirrored_median(adjusted, round(_LEVEL_DAYS / days) | 1)
    left = np.full(n_steps, np.nan)
    left[: len(values)] = np.where(read, adjusted - level, np.nan)
    if np.isnan(left).all():
        return np.zeros(n_steps), weekdays
    noise = NORMAL_SPREAD * float(np.nanmedian(np.abs(left))) + 1e-9
    local = _seasonal_noise(left, calendar.years, noise)
    holiday = calendar.holiday
    if calendar.is_daily:
        rest = np.eye(7)[pattern.argmin(axis=1)] - weekdays
        gaps = np.vecdot(pattern, rest)
        shares = _rest_day_shares(left, gaps, holiday, noise)
        weekdays, left = weekdays + shares[:, None] * rest, left - shares * gaps
        month = calendar.dates.astype("datetime64[D]").astype("datetime64[M]")
        day = calendar.dates - month.astype("datetime64[D]").astype(np.int64)
        date = 1 + month.astype(np.int64) % 12 * 35 + day
        nth_weekday = date - day % 7 + calendar.weekday
        # Bills and wages go by the day of the month, and its last days count from its end.
        to_go = (month + 1).astype("datetime64[D]").astype(np.int64) - calendar.dates
        day_of_month = np.where(to_go <= 3, 32 - to_go, 1 + day)
        ordinary = holiday == 0
        keys = [holiday, _beside(holiday, _BESIDE_DAYS)]
        keys += [own * ordinary for own in (day_of_month, date, nth_weekday)]
    else:
        week = 1 + np.rint(calendar.years % 1 * 52).astype(np.int64)
        keys = [week, holiday, _beside(holiday, 1)]
    effects = np.zeros(n_steps)
    for key in keys:
        alike = _alike(left, key)
        found = _recurring(alike, local) * (key > 0)
        found *= _trust(found, left, local)
        # What this key could not judge, the next must not learn, or both would add it later.
        judged = (key == 0) | np.isfinite(alike).any(axis=1)
        effects, left = effects + found, np.where(judged, left - found, np.nan)
    return effects, weekdays


def mirrored_median(values: Floats, size: int) -> Floats:
    """Return the running median. scipy's own mirroring is wrong for half a window of values."""
    half = size // 2
    padded = np.pad(values, half, "reflect")
    return np.asarray(scipy.ndimage.median_filter(padded, size)[half : half + len(values)])


def _weekly_pattern(values: Floats, weekday: Integers) -> Floats:
    """Return each weekday's usual offset around each step, shape (n_steps, 7)."""
    offsets = values - mirrored_median(values, 7)
    pattern = np.zeros((len(weekday), 7))
    for day in range(7):
        at = np.flatnonzero(weekday[: len(values)] == day)
        usual = mirrored_median(offsets[at], _WEEKS_OF_PATTERN)
        pattern[:, day] = np.interp(np.arange(len(weekday)), at, usual)
    return pattern


def _rest_day_shares(left: Floats, gaps: Floats, holiday: Integers, noise: float) -> Floats:
    """Return how far each holiday goes toward the week's lowest day, which lies ``gaps`` below."""
    gaps = np.where(np.isnan(left), np.nan, gaps)
    clarity = gaps**2 / (gaps**2 + noise**2)
    shares = np.clip(left * gaps / (gaps**2 + 1e-12), 0, 1)
    estimate = np.full(len(left), _PRIOR_SHARE)
    for key, strength in (((holiday > 0) * 1, 1.0), (holiday, 0.1)):
        total, weight = (np.nansum(_alike(a, key), axis=1) for a in (shares * clarity, clarity))
        estimate = (total + strength * estimate) / (weight + strength)
    return np.asarray(estimate * (holiday > 0))


def _beside(holiday: Integers, reach: int) -> Integers:
    """Number the steps near a holiday by which one is nearest, and how far off; others get 0."""
    keys, padded = np.zeros_like(holiday), np.pad(holiday, reach)
    for offset in sorted(range(-reach, reach + 1), key=abs, reverse=True):
        near = padded[reach + offset :][: len(holiday)]
        keys = np.where(near > 0, near * (2 * reach + 1) + offset, keys)
    return np.asarray(keys * (holiday == 0))


def _alike(values: Floats, keys: Integers) -> Floats:
    """Return the latest known values of earlier steps with the same key, padded with NaN.

    The first steps borrow from later ones, or the filters would learn their effects as seasons.
    """
    places = keys * len(keys) + np.arange(len(keys))
    known = np.flatnonzero(np.isfinite(values))
    known = np.append(known[places[known].argsort()], -1)

    def at(ranks: Integers) -> Floats:
        steps = known[np.where(ranks < len(known), ranks, -1).clip(-1)]
        return np.where((steps >= 0) & (keys[steps] == keys[:, None]), values[steps], np.nan)

    below = places[known[:-1]].searchsorted(places)[:, None]
    above = below + np.isfinite(values)[:, None]
    earlier, later = at(below - 1 - np.arange(_OCCURRENCES)), at(above + np.arange(_BORROWED))
    later[np.arange(_BORROWED) + np.isfinite(earlier).sum(axis=1)[:, None] >= _BORROWED] = np.nan
    return np.hstack([earlier, later])


def _recurring(earlier: Floats, noise: Floats) -> Floats:
    """Return each row's median, shrunk as far as chance could explain it."""
    count = np.isfinite(earlier).sum(axis=1)
    centre = _medians(earlier, count)
    spread = NORMAL_SPREAD * _medians(np.abs(earlier - centre[:, None]), count)
    # What was seen once may have been an accident, however large it was.
    doubt = (np.maximum(spread, noise) ** 2 + (count == 1) * centre**2 / 8) / np.maximum(count, 1)
    return np.asarray(centre * np.maximum(1 - _BAR * doubt / (centre**2 + 1e-30), 0))


def _medians(rows: Floats, count: Integers) -> Floats:
    middle = np.column_stack([np.maximum(count - 1, 0) // 2, count // 2])
    pairs = np.take_along_axis(np.sort(rows, axis=1), middle, 1)
    return np.asarray(np.nan_to_num(pairs.mean(axis=1)))


def _seasonal_noise(left: Floats, years: Floats, noise: float) -> Floats:
    """Return the noise at each time of year, which weather often makes differ."""
    part, read = (years % 1 * _PARTS_OF_A_YEAR).astype(np.int64), np.isfinite(left)
    sizes = [
        np.median(np.append(np.abs(left[read & (part == k)]), [noise / NORMAL_SPREAD] * 5))
        for k in range(_PARTS_OF_A_YEAR)
    ]
    return np.asarray(np.maximum(NORMAL_SPREAD * np.array(sizes), noise)[part])


def _trust(found: Floats, left: Floats, noise: Floats) -> Floats:
    """Return at each step how much came true of the earlier effects that were about as large."""
    weights = np.isfinite(left) / (noise**2 + found**2)
    true = np.clip(np.nan_to_num(left) * found, -2 * found**2, 2 * found**2)
    alike = np.eye(len(_SIZES) + 1)[np.digitize(np.abs(found) / noise, _SIZES)]
    proved, claimed = (
        np.vecdot(np.cumsum(alike * own[:, None], axis=0), alike) - own
        for own in (weights * true, weights * found**2)
    )
    return np.asarray(np.clip((proved + _TRUST_PRIOR) / (claimed + _TRUST_PRIOR), 0, 1))
