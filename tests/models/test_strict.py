"""A first forecast, which Python computes, has the numbers of later ones."""

import copy
import pkgutil
from importlib import import_module
from unittest import mock

import numpy as np

import phasecast.models
from phasecast.config.series import SeriesSettings
from phasecast.daemon.cycle.catch_up import catch_up
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.curves import MemoryArchive
from phasecast.models.interpreter import StrictKernel
from phasecast.models.simulation import simulate_days
from phasecast.readings import OWN, Readings

DAY, UNSET = 86400, 12345
# 1 January 2023. Holidays are not listed for 1970.
START = 19358 * DAY
# Python is slow, so of each kernel's calls for a series only these are repeated.
COMPARED_CALLS = {0, 1, 5, 25}


def strict_kernels():
    names = pkgutil.walk_packages(phasecast.models.__path__, "phasecast.models.")
    modules = [import_module(own.name) for own in names]
    return {own for module in modules for own in vars(module).values() if type(own) is StrictKernel}


def run_cycles(days, n_points, *, holes=False, step=None, **settings):
    """Fit a series that rises and comes late near its end, and revise its last period."""
    late = np.arange(days) > days - 9
    rng = np.random.default_rng(days)
    values = simulate_days(np.arange(days) % 7, n_points, rng, level=1 + late / 3, delay_hours=late)
    times = START + np.arange(values.size) * (DAY // n_points)
    read = (
        (rng.random(values.size) > 0.03) & ((times - START) // DAY != days // 2)
        if holes
        else times >= 0
    )
    readings = Readings(times[read], values.ravel()[read])
    series, state = Series("simulated", "UTC", SeriesSettings(**settings)), None
    ends = START + (days - 2 * (step or 1)) * DAY, START + days * DAY - DAY // 2
    for end in ends:
        archive = MemoryArchive({OWN: readings.between(None, end)})
        for outcome in catch_up(series, state, archive, {OWN: (ends[0], end)}):
            assert not (outcome.status and outcome.status.reason)
            state = outcome.state or state


def interpret(kernel, arguments):
    """Mark what the kernel leaves unset, which would differ by chance."""
    with mock.patch.object(np, "empty", lambda shape, dtype=float: np.full(shape, UNSET, dtype)):
        return kernel.interpret(*arguments)


def agree(compiled, python):
    if isinstance(python, tuple):
        return len(compiled) == len(python) and all(map(agree, compiled, python))
    if isinstance(python, np.ndarray):
        return np.array_equal(np.where(python == UNSET, python, compiled), python, equal_nan=True)
    return repr(compiled) == repr(python)


def test_python_and_compiled_code_agree_to_the_bit(monkeypatch):
    calls, compared, differing = {}, set(), set()

    def run_both(kernel, *arguments):
        calls[kernel] = calls.get(kernel, -1) + 1
        if calls[kernel] not in COMPARED_CALLS:
            return kernel.compiled(*arguments)
        copies = copy.deepcopy(arguments)
        result = kernel.compiled(*arguments)
        compared.add(kernel)
        if not agree((result, arguments), (interpret(kernel, copies), copies)):
            differing.add(kernel.__name__)
        return result

    monkeypatch.setattr(StrictKernel, "__call__", run_both)
    for days, n_points, options in (
        (380, 12, {"holidays": "DE"}),
        (60, 48, {"holes": True}),
        (60, 24, {"model": "sp"}),
        (500, 1, {"step": 31}),
    ):
        calls.clear()
        run_cycles(days, n_points, **options)
    assert not differing
    assert not {kernel.__name__ for kernel in strict_kernels() - compared}
