"""Simulated hourly series for the alert benchmarks, each of another make.

All have two peaks, quieter weekends, a level that wanders (AR(1), 0.5, standard deviation 3%),
25 minutes of timing jitter and 2% noise. The seed draws the rest: the peaks' heights, widths and
hours, the kind of jitter, whether level and noise multiply or add, and how weekends differ.
"""

import numpy as np

from phasecast.models.arrays import Floats, Integers

HOURS = np.arange(24.0)
SCENARIOS = ("none", "rise", "later", "ramp", "new peak", "lost peak", "tilt", "odd days")


def simulate(scenario: str, weekdays: Integers, onset: int, seed: int) -> Floats:
    """Return days of shape (len(weekdays), 24), in which the scenario begins at row ``onset``."""
    rng, count = np.random.default_rng(seed), len(weekdays)
    since = np.arange(count)[:, None] - onset
    weekend = weekdays[:, None] >= 5

    def during(name: str) -> Floats:
        return (since >= 0) * float(scenario == name)

    base, heights = rng.uniform(20, 100), rng.uniform(30, 80, 2)
    centres, widths = rng.uniform([7, 17], [9, 19.5]), rng.uniform(1.1, 2.5, 2)
    jitters = rng.normal(0, 25 / 60, (2, count, 1))
    kind = rng.choice(["shift", "warp", "each peak"])
    if kind != "each peak":
        jitters[1] = jitters[0]
    reach = np.sin(np.pi * HOURS / 24) / np.sin(np.pi * centres / 24).mean()
    delays = (jitters + during("later")) * (reach if kind == "warp" else 1)
    delays[0] += weekend * rng.choice([0, 1.5])
    peaks = np.exp(-(((HOURS - delays - centres[:, None, None]) / widths[:, None, None]) ** 2) / 2)
    noon = np.exp(-(((HOURS - delays[0] - centres.mean()) / 1.3) ** 2) / 2)
    busy = heights[0] * peaks[0] * (1 - during("lost peak")) + heights[1] * peaks[1]
    busy += 0.6 * heights.mean() * noon * during("new peak")
    quiet = np.where(weekend, rng.uniform(0.6, 0.85), 1)
    days = quiet * (base + busy) if rng.random() < 0.5 else base + quiet * busy

    wander = rng.normal(0, 0.03, (count, 1))
    for day in range(1, count):
        wander[day] = 0.5 * wander[day - 1] + np.sqrt(0.75) * wander[day]
    noise, usual = rng.normal(0, 0.02, days.shape), days[:onset].mean()
    if rng.random() < 0.75:
        days = days * (1 + wander) * (1 + noise)
    else:
        days = days + usual * (wander + noise)
    days += 0.3 * usual * (HOURS / 23 - 0.5) * during("tilt")
    days *= 1 + 0.1 * during("rise") + 0.2 * np.minimum((since + 1) / 60, 1) * during("ramp")
    return days * (1 - 0.4 * (since < 3) * during("odd days"))
