import importlib
import sys

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks.registration_sets import TIMES
from phasecast.errors import InputError
from phasecast.models.elastic.transformer import ElasticRegistration

CENTRES, HEIGHTS = np.random.default_rng(0).uniform([0.35, 1], [0.65, 2], (40, 2)).T
PEAKS = HEIGHTS[:, None] * np.exp(-(((TIMES - CENTRES[:, None]) / 0.1) ** 2))


@parametrize_with_checks([ElasticRegistration(), ElasticRegistration(output="warps", penalty=1)])
def test_scikit_learns_estimator_checks(estimator, check, monkeypatch):
    # Without this, one check skips itself.
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)


def test_new_curves_are_aligned_to_the_training_template():
    fitted = ElasticRegistration().fit(PEAKS[:20])
    peaks = fitted.transform(PEAKS[20:]).argmax(axis=1)
    assert np.abs(peaks - fitted.template_.argmax()).max() <= 1


@pytest.mark.parametrize(
    ("output", "kept", "removed"), [("aligned", HEIGHTS, CENTRES), ("warps", CENTRES, HEIGHTS)]
)
def test_a_pipeline_sees_height_or_timing_but_not_both(output, kept, removed):
    def score(target):
        pipeline = make_pipeline(ElasticRegistration(output=output), Ridge(0.1))
        return pipeline.fit(PEAKS[:20], target[:20]).score(PEAKS[20:], target[20:])

    assert score(kept) > 0.95
    assert score(removed) < 0.5


@pytest.mark.parametrize(
    ("options", "curves", "words"),
    [({"output": "both"}, PEAKS, "'aligned' or 'warps'"), ({}, PEAKS * np.nan, "NaN")],
)
def test_bad_arguments_are_named(options, curves, words):
    with pytest.raises(InputError, match=words):
        ElasticRegistration(**options).fit(curves)


def test_without_scikit_learn_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, ElasticRegistration.__module__)
    with pytest.raises(ImportError, match=r"^[^\n]*pip install 'phasecast\[sklearn\]'$"):
        importlib.import_module(ElasticRegistration.__module__)
