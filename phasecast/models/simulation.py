"""Simulated days of demand, for demonstrations, tests and benchmarks."""

from collections.abc import Sequence

import numpy as np

from phasecast.models.arrays import Floats, Integers


def simulate_days(
    weekdays: Integers,
    n_points: int,
    rng: np.random.Generator,
    *,
    level: Floats | float = 1.0,
    delay_hours: Floats | float = 0.0,
    noon_peak: Floats | float = 0.0,
    peaks: Sequence[tuple[float, float, float]] = ((8, 1.5, 70), (18.5, 2, 90)),
) -> Floats:
    """Return days with a morning and an evening peak, shape (n_days, n_points), around 100.

    Weekends are quieter. The level wanders (AR(1), 0.5, standard deviation 3%), each peak's time
    has a standard deviation of 25 minutes, and each reading has 2% noise.

    Args:
        weekdays: Each day's, Monday being 0.
        level: A factor, for all days or for each.
        delay_hours: How much later the peaks come.
        noon_peak: The height of a third peak.
        peaks: The hour, the width in hours and the height of each of the others.
    """
    count = len(weekdays)
    hours = np.arange(n_points) * 24 / n_points

    def peak(hour: float, width: float) -> Floats:
        centres = hour + delay_hours + rng.normal(0, 25 / 60, count)
        return np.asarray(np.exp(-(((hours - centres[:, None]) / width) ** 2) / 2))

    wander = rng.normal(0, 0.03, count)
    for day in range(1, count):
        wander[day] = 0.5 * wander[day - 1] + np.sqrt(0.75) * wander[day]
    usual = sum(height * peak(hour, width) for hour, width, height in peaks)
    above_base = usual + np.reshape(noon_peak, (-1, 1)) * peak(13, 1)
    days = 65 + np.where(weekdays >= 5, 0.6, 1)[:, None] * above_base
    days *= (level * (1 + wander))[:, None] * rng.normal(1, 0.02, days.shape)
    return np.asarray(days)
