"""Draw the pictures of docs/method.md, trend.md and papers.md. All their data is simulated.

usage: python -m benchmarks.pictures
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from PIL import Image

import phasecast
from benchmarks.prediction_papers import POINTS, forecasts
from benchmarks.registration_sets import SIGNAL, TIMES, copies_of_signal, simulated_sets
from benchmarks.studies.markov_simulation import markov_peaks
from phasecast.daemon.cli.figures import BLUE, GREEN, GREY, INK, ORANGE, legend_above, picture
from phasecast.models.arrays import Floats
from phasecast.models.elastic.signal import estimate_signal
from phasecast.models.forecast.pipeline import advance
from phasecast.models.forecast.result import LEVELS, ForecastOptions
from phasecast.models.history import History
from phasecast.models.simulation import simulate_days

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"
HOURS = np.arange(48) / 2
THIN = {"lw": 0.7, "alpha": 0.6}


@contextmanager
def panels(name: str, rows: int, columns: int, **options: Any) -> Iterator[Any]:
    """Yield a picture's axes, and save it with few colours, which keeps the file small."""
    path = FOLDER / f"{name}.png"
    with picture(path, rows) as figure:
        figure.set_size_inches(9, 0.8 + 1.8 * rows)
        yield figure.subplots(rows, columns, **options)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)


def hours_axis(*every: Axes) -> None:
    for axes in every:
        axes.set(xlabel="hour of the day", xticks=range(0, 25, 6), xlim=(0, 24))


def wandering_days() -> Floats:
    rng = np.random.default_rng(1)
    return simulate_days(np.zeros(20, np.int64), len(HOURS), rng, delay_hours=rng.normal(0, 1, 20))


def smearing() -> None:
    days = wandering_days()
    fit = phasecast.register(days, penalty=1)
    with panels("smearing", 1, 2, sharey=True) as (before, after):
        for axes, curves, title in ((before, days, "As read"), (after, fit.aligned, "Aligned")):
            axes.plot(HOURS, curves.T, GREY, **THIN)
            axes.plot(HOURS, curves.mean(axis=0), ORANGE, lw=2, label="mean")
            axes.set_title(title)
            legend_above(axes)
        hours_axis(before, after)


def one_day() -> None:
    days = wandering_days()
    fit = phasecast.register(days, penalty=1)
    lateness = HOURS[-1] * fit.warps - HOURS
    late = lateness.mean(axis=1).argmax()
    with panels("one-day", 1, 3) as (read, height, timing):
        height.sharey(read)
        for axes, curve, usual, colour, title in (
            (read, days[late], fit.template, INK, "A late day"),
            (height, fit.aligned[late], fit.template, BLUE, "Its amplitude"),
            (timing, lateness[late], 0 * HOURS, GREEN, "Its warp, in hours late"),
        ):
            axes.plot(HOURS, usual, GREY, ls="--", label="template")
            axes.plot(HOURS, curve, colour)
            axes.set_title(title)
        legend_above(read)
        hours_axis(read, height, timing)


def forecast() -> None:
    """Forecast a Friday and a Saturday from the Thursday before, where weekends run late."""
    weekdays = np.arange(90) % 7
    days = simulate_days(
        weekdays, len(HOURS), np.random.default_rng(0), delay_hours=1.5 * (weekdays >= 5)
    )
    calendar = np.broadcast_to(weekdays[:, None], days.shape).astype(np.int8)
    history = History(0, days[:-2], 7, calendar, calendar < 0, np.empty((0, *days.shape)))
    _, outlook = advance(history, {}, ForecastOptions(horizon=2), seed=0)
    low, high = (outlook.quantiles[LEVELS.index(level)] for level in (0.05, 0.95))
    with panels("forecast", 1, 2, sharey=True) as both:
        for lead, axes in enumerate(both):
            whole = outlook.band_low[lead], outlook.band_high[lead]
            axes.fill_between(HOURS, *whole, color=BLUE, alpha=0.15, lw=0, label="whole-curve band")
            inner = low[lead], high[lead]
            axes.fill_between(HOURS, *inner, color=BLUE, alpha=0.3, lw=0, label="q05 to q95")
            axes.plot(HOURS, outlook.forecast[lead], BLUE, label="forecast")
            axes.plot(HOURS, days[lead - 2], ".", color=INK, ms=3, label="what came")
            axes.set_title(("Friday", "Saturday")[lead])
        both[1].legend(loc="upper left", ncols=2)
        hours_axis(*both)


def trend() -> None:
    rng = np.random.default_rng(2)
    climb = 25 * HOURS / 24
    days = simulate_days(np.zeros(28, np.int64), len(HOURS), rng)
    usual, changed = (phasecast.decompose(set_, "legendre", 2) for set_ in (days, days + climb))
    with panels("trend", 1, 3) as (read, slow, shape):
        read.plot(HOURS, (days + climb).T, GREY, **THIN)
        read.set_title("Days with a climb added")
        for axes, name, colour in ((slow, "trend", ORANGE), (shape, "seasonal", BLUE)):
            axes.plot(HOURS, getattr(changed, name), colour, label="with it")
            axes.plot(HOURS, getattr(usual, name), GREY, ls="--", label="without")
        slow.set_title("Trend")
        shape.set_title("Seasonal shape")
        legend_above(slow)
        hours_axis(read, slow, shape)


def registration_sets() -> None:
    with panels("registration-sets", 2, 4, sharex=True, sharey="col") as axes:
        for (before, after), (name, curves) in zip(axes.T, simulated_sets().items(), strict=True):
            before.plot(TIMES, curves.T, GREY, **THIN)
            after.plot(TIMES, phasecast.register(curves).aligned.T, BLUE, **THIN)
            before.set_title(name)
            after.set_title("aligned")


def consistency() -> None:
    curves, _, _ = copies_of_signal(50, np.random.default_rng(0))
    with panels("consistency", 1, 2) as (copies, estimates):
        copies.plot(TIMES, curves.T, GREY, **THIN)
        copies.set_title("50 warped, scaled and shifted copies")
        estimates.plot(TIMES, SIGNAL, INK, ls="--", label="signal")
        estimates.plot(TIMES, estimate_signal(curves), BLUE, label="estimate")
        estimates.plot(TIMES, curves.mean(axis=0), ORANGE, label="plain mean")
        legend_above(estimates)


def prediction() -> None:
    curves = markov_peaks(300, POINTS, tau=0.2, stay=0.5, rng=np.random.default_rng(0))
    lines = curves[270:], *forecasts(curves, [4], seed=0, steered=True)
    titles = "The last 30 curves", "Shape-preserving forecasts", "Forecasts without registration"
    with panels("prediction", 1, 3, sharey=True) as every:
        for axes, rows, colour, title in zip(
            every, lines, (GREY, BLUE, ORANGE), titles, strict=True
        ):
            axes.plot(TIMES, rows.T, colour, **THIN)
            axes.set_title(title)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for draw in (smearing, one_day, forecast, trend, registration_sets, consistency, prediction):
        draw()
