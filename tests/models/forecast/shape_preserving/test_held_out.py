"""What is held out, unread or yet to come is not learnt from. The curves are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from phasecast.models.forecast.ensemble.blend import Blend
from phasecast.models.forecast.result import SpOptions
from phasecast.models.forecast.shape_preserving import selection
from phasecast.models.forecast.shape_preserving.far import Far
from phasecast.models.forecast.shape_preserving.sample import Sample
from phasecast.models.forecast.shape_preserving.separation import separate
from phasecast.models.forecast.shape_preserving.sp import ShapePreserving
from phasecast.models.forecast.shape_preserving.timing import find_timing
from tests.models.forecast.series import two_peaks
from tests.models.forecast.shape_preserving.simulated import task_of


def sample_of(values, **options):
    task = task_of(values)
    return Sample.of(task, find_timing(task, {}), SpOptions(**options))


def test_cross_validation_tests_on_the_fifth_that_it_did_not_learn_from(monkeypatch):
    splits, forecasts = [], selection._forecasts

    def record(part, tests, rng):
        splits.append((part.known, tests))
        return forecasts(part, tests, rng)

    monkeypatch.setattr(selection, "_forecasts", record)
    selection.cross_validate(sample_of(two_peaks(50)), np.random.default_rng(0))
    assert len(splits) == 4
    for known, tests in splits:
        assert (known.sum(), known[tests].any(), len(tests) >= 9) == (40, False, True)


@pytest.mark.parametrize("published", [False, True])
def test_no_step_learns_from_curves_that_are_held_out(published):
    whole = sample_of(two_peaks(60), published=published)
    known, origins = (np.arange(60) >= 10) & (np.arange(60) < 50), np.array([50])

    def forecast(sample):
        part, rng = sample.knowing(known), np.random.default_rng(0)
        phases = part.cluster_phases(2, rng)
        ahead = part.next_phases(
            part.joint_states(phases, part.cluster_amplitudes(2, rng)), origins
        )
        fit = part.autoregression(phases)
        return ahead.chances, part.next_amplitudes(fit, phases, origins, ahead, weighted=True)

    # The later curves change places, which leaves the scale of the chain's inputs as it is.
    order = np.append(np.arange(50), np.roll(np.arange(50, 60), 4))
    timing = replace(
        whole.timing, amplitudes=whole.timing.amplitudes[order], phases=whole.timing.phases[order]
    )
    changed = Sample.of(whole.task, timing, whole.options)
    for one, other in zip(forecast(whole), forecast(changed), strict=True):
        np.testing.assert_allclose(one, other, atol=1e-9)


@pytest.mark.parametrize(
    "model", [Far(), ShapePreserving(SpOptions(2, 1)), Blend(("elastic",))], ids=type
)
def test_a_long_history_is_learnt_from_only_before_the_first_origin(model):
    task = task_of(two_peaks(250), 240)
    one = model.predict(task, {}).curves
    task.past.curves[244:] = task.past.curves[244:, ::-1] * 1.2
    other = model.predict(task, {}).curves
    assert len(one) == 11
    np.testing.assert_allclose(one[:5], other[:5], atol=1e-9)


def test_remembered_warps_stay_with_their_periods_and_are_not_made_again():
    task = task_of(two_peaks(61, jitter=0.03))
    before = separate(replace(task, past=task.past.until(60), first=60), {})
    task.past.curves[:60] = 0
    after = separate(replace(task, past=task.past.since(5), first=56), before.memory)
    np.testing.assert_array_equal(after.warps[:-1], before.warps[5:])
