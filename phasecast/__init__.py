"""Forecast daily and monthly curves, timing and height apart.

The Python interface is the names in ``__all__``, and ``ElasticRegistration``, which needs
scikit-learn. Everything in submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from phasecast.daemon.offline.forecast_table import forecast
    from phasecast.models.elastic.alignment import align
    from phasecast.models.elastic.criteria import alignment_criteria
    from phasecast.models.elastic.distances import distances
    from phasecast.models.elastic.registration import register
    from phasecast.models.elastic.signal import estimate_signal
    from phasecast.models.elastic.transformer import ElasticRegistration as ElasticRegistration
    from phasecast.models.forecast.expert import Expert, ExpertInput
    from phasecast.models.regression.model import ordinary_regression, warped_regression
    from phasecast.models.trend.bands import trend_bands
    from phasecast.models.trend.decomposition import decompose
    from phasecast.models.trend.hypotheses import same_trend_test, trend_test
    from phasecast.models.trend.related import compare_trend_models
    from phasecast.models.trend.significance import significant_sets

__all__ = [
    "Expert",
    "ExpertInput",
    "align",
    "alignment_criteria",
    "compare_trend_models",
    "decompose",
    "distances",
    "estimate_signal",
    "forecast",
    "ordinary_regression",
    "register",
    "same_trend_test",
    "significant_sets",
    "trend_bands",
    "trend_test",
    "warped_regression",
]

# Loaded on first use, so that commands which only read the database start without numba.
_HOMES = {
    "ElasticRegistration": "models.elastic.transformer",
    "Expert": "models.forecast.expert",
    "ExpertInput": "models.forecast.expert",
    "align": "models.elastic.alignment",
    "alignment_criteria": "models.elastic.criteria",
    "compare_trend_models": "models.trend.related",
    "decompose": "models.trend.decomposition",
    "distances": "models.elastic.distances",
    "estimate_signal": "models.elastic.signal",
    "forecast": "daemon.offline.forecast_table",
    "ordinary_regression": "models.regression.model",
    "register": "models.elastic.registration",
    "same_trend_test": "models.trend.hypotheses",
    "significant_sets": "models.trend.significance",
    "trend_bands": "models.trend.bands",
    "trend_test": "models.trend.hypotheses",
    "warped_regression": "models.regression.model",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'phasecast' has no attribute '{name}'")
    return getattr(import_module(f"phasecast.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
