"""What is stored of the phase states says what the series does."""

import numpy as np
import pytest

from tests.models.forecast.series import history_of, step_through, two_peaks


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
