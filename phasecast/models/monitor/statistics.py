"""Share out the budget of false alerts among a series' measures."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.monitor.budget import Sensitivity, critical_value, student_quantile
from phasecast.models.monitor.measures import Measures
from phasecast.models.monitor.noise import Noise, estimate_noise
from phasecast.models.monitor.window_lengths import WindowLengths
from phasecast.models.robust import usual_mean

# Shape is looked at first, as its changes cast shadows on the others.
Aspect = Literal["shape", "timing", "trend"]

# In standard deviations from their window's median. Periods further out are odd, and left out.
ODD = 3.5
# Each column's share of the budget. The level has most, as it varies most by itself.
_TREND_SHARES, _TIMING_SHARES, _SHAPE_SHARE = (0.8, 0.02), (0.1, 0.01, 0.01), 0.06
# Trying every onset in every period gives no more false alerts than this many independent
# one-sided tests a period would. Found by simulation; benchmarks/alerts_simulated.py checks it.
_TESTS_A_PERIOD = 1.1
# Estimates that weigh their onsets have less in common with each other than plain means have.
_TESTS_OF_A_WANDER = 2.0


@dataclass(frozen=True)
class ChangeStatistic:
    """The measures of one aspect, a row for each period, and what a shift in them must reach.

    Attributes:
        smallest: In the columns' unit.
        false_alerts: A year, for each column or for all alike.
        caution: A factor for the critical values.
        n_types: As in ``Measures``.
        wanders: Whether a shift is sized by ``Noise.step``, and not by plain means.
    """

    rows: Floats
    smallest: float
    false_alerts: Floats
    assumed_correlation: float
    caution: float
    n_types: int
    spans: WindowLengths
    wanders: bool

    @cached_property
    def noise(self) -> Noise:
        # The latest periods are on trial, and do not get to say what is normal.
        past = self.rows[: -self.spans.shortest - 1]
        return estimate_noise(past, self.assumed_correlation, self.n_types, self.spans.longest)

    @cached_property
    def critical(self) -> Floats:
        """How many standard errors a shift must be."""
        tests = (_TESTS_OF_A_WANDER if self.wanders else _TESTS_A_PERIOD) * self.spans.per_year
        deviates = np.array([critical_value(budget, tests) for budget in self.false_alerts])
        return self.caution * student_quantile(deviates, self.noise.degrees)

    def difference(self, before: Integers, after: Integers) -> tuple[Floats, Floats]:
        """Return the change in each column's mean between two sets of rows, and its error."""
        reach = ODD * self.noise.spread
        sizes = usual_mean(self.rows[after], reach) - usual_mean(self.rows[before], reach)
        return sizes, self.noise.standard_errors(np.array([len(after)]), np.array([len(before)]))[0]


ChangeStatistics = Mapping[Aspect, ChangeStatistic]


def make_statistics(
    measures: Measures, spans: WindowLengths, wanted: Sensitivity, caution: float
) -> ChangeStatistics:
    """Return a gauge for each aspect."""

    def statistic(
        rows: Floats,
        smallest: float,
        shares: tuple[float, ...],
        correlation: float,
        *,
        wanders: bool = False,
    ) -> ChangeStatistic:
        budgets, n_types = wanted.false_alerts * np.array(shares), measures.n_types
        return ChangeStatistic(
            rows, smallest, budgets, correlation, caution, n_types, spans, wanders
        )

    each_point = (_SHAPE_SHARE / measures.shape.shape[1],)
    return {
        "shape": statistic(measures.shape, wanted.shape, each_point, correlation=0.4),
        "timing": statistic(measures.timing, wanted.timing, _TIMING_SHARES, correlation=0.2),
        "trend": statistic(
            measures.trend, wanted.trend, _TREND_SHARES, correlation=0.5, wanders=True
        ),
    }
