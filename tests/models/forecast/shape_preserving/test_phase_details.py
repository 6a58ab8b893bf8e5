"""What is stored of the phase states says what the series does."""

import numpy as np
import pytest

from phasecast.models.forecast.shape_preserving.chain import JointStates, PhaseForecast
from phasecast.models.forecast.shape_preserving.phase_details import phase_details
from phasecast.models.forecast.shape_preserving.timing import find_timing
from tests.models.forecast.series import history_of, step_through, two_peaks
from tests.models.forecast.shape_preserving.simulated import peaks_at, task_of


@pytest.mark.parametrize("model", ["auto", "sp"])
def test_the_odds_favour_late_states_before_a_late_sunday(model):
    # Weekends come 60 thousandths of a day later than the rest. Row 62 is a Sunday.
    history = history_of(two_peaks(63, jitter=0.005))
    expected = []
    for outlook in step_through(history, [59, 62], model=model)[1]:
        details = outlook.details
        at_peaks = np.array(details["phase_delays"])[:, [3, 8]].mean(axis=1)
        assert sum(details["phase_odds"]) == pytest.approx(1, abs=0.01)
        expected.append(at_peaks @ details["phase_odds"])
    friday, saturday = (at_peaks[int(state)] for state in details["phase_history"][-2:])
    assert saturday - friday > 30
    assert expected[1] > expected[0]


def test_a_states_stored_delays_and_its_published_one_are_its_warps():
    # Everything between the first and the last tenth comes a twentieth of the way later.
    warp = np.interp(np.linspace(0, 1, 47), [0, 0.15, 0.95, 1], [0, 0.1, 0.9, 1])
    joint = JointStates(np.append(warp, 0)[None], np.zeros(3, np.int64))
    stored = phase_details(joint, PhaseForecast(np.ones((1, 1, 1)), joint.prototypes[None]))
    assert stored["phase_delays"][0][1:-1] == [50] * 9
    # Twelve points span eleven twelfths of their period.
    timing = find_timing(task_of(np.tile(peaks_at(0.46, 1, 12, noise=0), (20, 1))), {})
    assert timing.own_delays(joint.prototypes) == pytest.approx(0.05 * 11 / 12, rel=0.02)
