"""Measure each ordinary period's level, tilt, timing and shape against its type's usual curve."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.monitor.explained import covariate_effects, yearly_cycle
from phasecast.models.monitor.jumps import Jumps
from phasecast.models.monitor.ordinary import OrdinaryPeriods
from phasecast.models.monitor.paces import PACES
from phasecast.models.monitor.plain_fits import plain_fits
from phasecast.models.monitor.scaling import scale
from phasecast.models.monitor.templates import at_level_zero, fit_templates
from phasecast.models.monitor.weighted_fits import weighted_fits
from phasecast.models.trend.day_types import WEEK

# The columns of ``Measures.columns``. Those from SHAPE on are the parts of the period.
LEVEL, MEAN, TILT, DELAY, WHOLE, FIRST_HALF, SECOND_HALF, SHAPE = range(8)
FEWEST_POINTS_OF_A_SHAPE = 7

# As a share of the series' size. A ripple on a nearly flat curve is no peak.
_LEAST_HEIGHT = 0.4


@dataclass(frozen=True)
class Measures:
    """One row for each ordinary period. What cannot be measured is zero.

    Attributes:
        numbers: The periods, counted as ``History.start`` is.
        learnt: How many of the first rows say what is normal. The later ones are on trial.
        curves: Less what covariates and the time of year explain, in units of ``size``.
        templates: The usual curve of each of the ``types``, in the same unit.
        columns: The weighted level and the plain mean, which are logarithms if ``relative``; the
            tilt; delays, as shares of the period; and what those leave, in units of ``height``.
        jumps: What the readings leapt by within a period. None if it has too few.
        effects: The mean of what covariates explain.
        size: The series' usual root mean square, in its unit.
        height: The usual range within a period, in units of ``size``.
        relative: Whether the level is far enough above zero for percentages to have a meaning.
        each_type: How many periods each template was learnt from.
    """

    numbers: Integers
    learnt: int
    curves: Floats
    types: Integers
    templates: Floats
    columns: Floats
    jumps: Jumps | None
    effects: Floats
    size: float
    height: float
    relative: bool
    each_type: float


def measure(periods: OrdinaryPeriods, season: int, on_trial: int) -> Measures | None:
    """Measure the periods by those before ``on_trial``; None if too few of them are ordinary."""
    pace, learnt = PACES[season], int(periods.numbers.searchsorted(on_trial))
    if learnt < max(pace.fewest - pace.brief - 1, 8):
        return None
    rows, types, first, learnt, curves, size, relative = scale(
        periods.curves, periods.numbers, season, learnt, pace.typical
    )
    numbers, typical, effects = periods.numbers[rows], slice(first, learnt), np.zeros(len(rows))
    templates, levels, height = fit_templates(curves, types, typical, relative)
    if periods.covariates.size:
        explained = covariate_effects(curves - templates[types], periods.covariates[rows], learnt)
        curves, effects = curves - explained, explained.mean(axis=1)
        templates, levels, height = fit_templates(curves, types, typical, relative)
    if season == WEEK and (cycle := yearly_cycle(levels, numbers, learnt)) is not None:
        curves, levels = at_level_zero(curves, cycle - cycle[learnt - 1], relative), levels - cycle

    height = max(float(height), _LEAST_HEIGHT)
    if curves.shape[1] < FEWEST_POINTS_OF_A_SHAPE:
        columns, jumps = np.array([levels, levels]), None
    else:
        weighted, residuals = weighted_fits(curves, levels, templates, types, learnt, relative)
        plain, rest, timed = plain_fits(curves, levels, templates, types, typical, relative)
        columns, jumps = np.empty((SHAPE + len(rest), len(rows))), Jumps(residuals, numbers, learnt)
        columns[LEVEL], columns[MEAN], columns[TILT] = weighted[0], levels, plain[0]
        columns[DELAY], columns[WHOLE:SHAPE] = (weighted[1], plain[1:]) if timed else (0, 0)
        np.multiply(rest, 1 / height, out=columns[SHAPE:])
    each_type = (learnt - first) / len(templates)
    return Measures(
        numbers,
        learnt,
        curves,
        types,
        templates,
        columns.T,
        jumps,
        effects,
        size,
        height,
        relative,
        each_type,
    )
