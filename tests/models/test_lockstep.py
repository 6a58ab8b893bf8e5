"""Jobs that take turns in one thread."""

from functools import partial

import numpy as np
import pytest
from greenlet import greenlet

from phasecast.models.lockstep import in_lockstep, wait_for_others


def count(seen, name, steps):
    try:
        for step in range(steps):
            seen.append(f"{name}{step}")
            wait_for_others()
    finally:
        seen.append(f"{name}.")


def test_jobs_of_any_length_take_turns_to_their_ends():
    seen = []
    in_lockstep([partial(count, seen, *job) for job in (("a", 1), ("b", 3), ("c", 0))])
    assert seen == ["a0", "b0", "c.", "a.", "b1", "b2", "b."]


def test_an_interrupt_unwinds_the_other_jobs_before_it_is_passed_on():
    def interrupt():
        raise KeyboardInterrupt

    seen = []
    with pytest.raises(KeyboardInterrupt):
        in_lockstep([partial(count, seen, "a", 9), interrupt, partial(count, seen, "b", 9)])
    assert seen == ["a0", "a."]


def test_a_callers_own_greenlet_is_not_switched():
    seen = []
    greenlet(count).switch(seen, "a", 2)
    assert seen == ["a0", "a1", "a."]


def test_each_job_keeps_its_own_handling_of_floating_point_errors():
    def job(mode):
        with np.errstate(all=mode):
            wait_for_others()
            seen.append(np.geterr()["divide"])

    seen = []
    in_lockstep([partial(job, "ignore"), partial(job, "raise")])
    assert seen == ["ignore", "raise"]
