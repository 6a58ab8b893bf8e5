"""Find which cycles of a series are due, and run them in order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from phasecast.daemon.cycle.covariates import overdue_covariate
from phasecast.daemon.cycle.outcome import Outcome, Status
from phasecast.daemon.cycle.state import SeriesState
from phasecast.daemon.cycle.step import announce, check_alerts, revise_remainder, run_cycle
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.curves import WINDOW, Archive, Curves, own_curves, slide
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.opening_hours import stale_after
from phasecast.daemon.timegrid.spacing import find_origin, grid_of, without_stray_stamps
from phasecast.errors import InputError
from phasecast.readings import END, OWN, Changes, Readings

# Periods that arrive with this many later ones are history, and their alerts page no one.
_LONGEST_DELAY = 31
# A day of quarter-hours is revised with every reading, and one of minutes every two hours.
_REVISED_POINTS, _FEWEST_REVISIONS = 96 * 96, 12


def catch_up(
    series: Series,
    state: SeriesState | None,
    archive: Archive,
    changes: Changes,
    *,
    now: int | None = None,
    present: int | None = None,
    revised_from: int | None = None,
    announcing: bool = False,
    revising: bool = True,
) -> Iterator[Outcome]:
    """Yield each outcome, to be committed before the next. The last one is marked final.

    Args:
        changes: What has arrived since ``state`` was saved.
        now: In a replay, the clock. It closes a period even if its last readings are missing.
        present: Otherwise the wall clock, which only serves to disbelieve stray stamps.
        revised_from: The first instant of the newest forecast, if that is a revision.
        announcing: Yield each forecast's ``questions`` first, so that they can be batched.
        revising: If not, a period that has begun is only checked for alerts.
    """
    times = archive.recent.times
    try:
        grid = grid_of(series, times)
    except InputError as error:
        yield Outcome(status=Status("waiting", str(error)), final=True)
        return
    times = without_stray_stamps(grid, times, present)
    target = find_origin(grid, times) if now is None else grid.period_at(now)
    if state and not _state_is_reusable(state, series, grid, target):
        state = None
    if state is None:
        changes = {}
    elif state.excluded != series.excluded:
        window = grid.start(state.curves.origin - WINDOW[grid.period]), END
        changes = {**changes, **dict.fromkeys(series.own_channels, window)}
    known = state.curves if state else slide(None, series, grid, target, archive, {})
    latest = own_curves(known, series, target, archive, changes)
    hours = latest.opening_hours(series)
    last, patience = int(times[-1]), stale_after(series.settings, grid.period)
    if closure := hours.closure_after(last):
        # A period in which no further reading is due is complete.
        target = max(target, grid.period_at(closure[1]))
    closure = closure or hours.closure_after(last, patience)
    finish = partial(replace, final=True, closed_seconds=closure[1] - closure[0] if closure else 0)
    target = max(target, known.origin)
    origins = _origins_due(series, state, target, archive, changes, last)
    begun = archive.between(grid.cutoff(target), grid.cutoff(target + 1))
    established = state is not None

    for origin in origins:
        old = state.curves if state else None
        as_of = grid.start(origin) if origin < target else None
        if latest is not known and latest.origin == origin and not series.covariates:
            curves = latest
        else:
            curves = slide(known, series, grid, origin, archive, changes, as_of=as_of)
        if not len(curves.values):
            yield finish(Outcome(status=Status("waiting", _too_few(series, grid))))
            return
        changed = grid.period_at(changes[OWN][0]) if OWN in changes else origin
        revised = old is not None and changed < old.origin
        # Older history has been added, which only a fresh start learns from.
        memories = state.memories if state and curves.start >= state.curves.start else {}
        overdue = overdue_covariate(series, archive, min(grid.start(origin), last))
        if announcing:
            yield announce(series, curves)
        since = begun if origin == target else None
        outcome = run_cycle(series, curves, memories, revised=revised, overdue=overdue, begun=since)
        if old and old.origin == origin and state and state.fingerprint == series.fingerprint:
            outcome = _keeping_threshold_alerts(outcome)
        closed = _to_score(old, curves, changed) if old else ()
        news = established and target - origin < _LONGEST_DELAY
        mark = finish if origin == target and not len(begun) else replace
        yield mark(outcome, closed=closed, news=news)
        state, known, changes = outcome.state, curves, {}

    if state and len(begun):
        curves, revision = slide(state.curves, series, grid, target, archive, changes), Outcome()
        if revising and (origins or _worth_revising(grid, begun, revised_from)):
            if announcing:
                yield announce(series, curves, begun)
            revision = revise_remainder(series, curves, state.memories, begun)
        if not origins and (found := check_alerts(series, curves, state.memories, begun)):
            crossed = revision.alert_check.conditions if revision.alert_check else ()
            found = replace(found, conditions=(*found.conditions, *crossed))
            revision = replace(revision, alert_check=found)
        yield finish(replace(revision, news=established))
    elif not origins:
        yield finish(Outcome())


def _to_score(old: Curves, new: Curves, changed: int) -> Sequence[int]:
    """Return the periods that have closed, and those from ``changed`` on whose curves differ."""
    first = max(new.start, min(changed, old.origin))
    both = range(max(first, old.start), min(old.origin, new.origin))
    if not both:
        return range(first, new.origin)
    before, now = (own.values[both.start - own.start : both.stop - own.start] for own in (old, new))
    same = ((before == now) | (np.isnan(before) & np.isnan(now))).all(axis=1)
    return [p for p in range(first, new.origin) if not (p in both and same[p - both.start])]


def _too_few(series: Series, grid: Grid) -> str:
    mend = "add history, shorten exclude, or wait" if series.excluded else "add history, or wait"
    return f"a forecast needs one complete {grid.period}, better 14; {mend}"


def _keeping_threshold_alerts(outcome: Outcome) -> Outcome:
    """A rerun must not end the alert that the revision after it would raise again."""
    assert outcome.alert_check
    kinds = tuple(kind for kind in outcome.alert_check.kinds if kind != "threshold")
    return replace(outcome, alert_check=replace(outcome.alert_check, kinds=kinds))


def _worth_revising(grid: Grid, begun: Readings, revised_from: int | None) -> bool:
    """Each revision stores the whole remainder, so dense series get fewer than one a reading."""
    if revised_from is None or grid.period_at(revised_from) != grid.period_at(int(begun.times[0])):
        return True
    read, unread = grid.locate(np.array([begun.times[-1], revised_from]))[1]
    revisions = max(_REVISED_POINTS // grid.n_points, _FEWEST_REVISIONS)
    corrected = read < unread and not grid.spacing
    return bool(corrected or read + 1 - unread >= grid.n_points / revisions)


def _state_is_reusable(state: SeriesState, series: Series, grid: Grid, target: int) -> bool:
    return (
        state.curves.grid == grid
        and state.covariates == series.covariates
        and target - state.curves.origin < WINDOW[grid.period]
    )


def _origins_due(
    series: Series,
    state: SeriesState | None,
    target: int,
    archive: Archive,
    changes: Changes,
    last_reading: int,
) -> range:
    if state is None:
        return range(target, target + 1)
    grid, origin = state.curves.grid, state.curves.origin
    if target > origin:
        return range(origin + 1, target + 1)
    corrected = OWN in changes and changes[OWN][0] < grid.cutoff(origin)
    columns = changes.keys() - {OWN, *series.shared}
    new_covariates = any(changes[name][1] > last_reading for name in columns)
    if (regression := series.settings.regression) and regression.on in columns:
        # Its predictor counts once a whole curve of it is in, even one of a period gone by.
        first, last = changes[regression.on]
        needed = last >= grid.cutoff(origin - regression.lag)
        new_covariates = needed and grid.period_at(last + grid.step) > grid.period_at(first)
    if changes.keys() & set(series.shared) and not new_covariates:
        renewed = slide(state.curves, series, grid, origin, archive, changes).covariates
        new_covariates = not np.array_equal(renewed, state.curves.covariates, equal_nan=True)
    again = corrected or new_covariates or state.fingerprint != series.fingerprint
    return range(origin, origin + again)
