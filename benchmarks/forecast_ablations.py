"""How to switch off each of ``auto``'s rules, for forecast_suite.py.

An entry is a label, the groups to score, and what to replace below
``phasecast.models.forecast``.
"""

from collections.abc import Callable
from dataclasses import replace

from phasecast.models.forecast.ensemble.blend import Blend
from phasecast.models.forecast.long_periods import filter_bank
from phasecast.models.forecast.long_periods.calendar_effects import calendar_effects
from phasecast.models.forecast.registry import EXPERTS
from phasecast.models.forecast.uncertainty.error_scales import _describe

DAILY = ("days", "prices")
LONG = ("months", "seasons", "years")
UPDATES = ("updates",)


def without_expert(name: str, *, aligned: bool = True) -> dict[str, object]:
    blend = Blend(tuple(other for other in EXPERTS if other != name), aligned)
    return {"pipeline.make_model": lambda *_: blend}


def with_banks(change: Callable[[filter_bank.Bank], filter_bank.Bank]) -> dict[str, object]:
    names = ("DAYS_AHEAD", "YEAR_OF_DAYS", "YEAR_OF_MONTHS")
    return {f"long_periods.baseline.{name}": change(getattr(filter_bank, name)) for name in names}


def _steady(bank: filter_bank.Bank) -> filter_bank.Bank:
    trends = tuple(trend._replace(breaks=False, volatility=0.0) for trend in bank.trends)
    return replace(bank, trends=trends)


def _plain_calendar(values, read, calendar):
    effects, weekdays = calendar_effects(
        values, read, replace(calendar, holiday=0 * calendar.holiday)
    )
    return 0 * effects, weekdays


def _on_one_scale(*arguments):
    centred, squares, amplitudes, scales, means = _describe(*arguments)
    return centred, squares, amplitudes, scales**0, means * scales


ABLATIONS = [
    ("The phase model", (*DAILY, "tides", *LONG), without_expert("elastic", aligned=False)),
    ("The expert clock", DAILY, without_expert("clock")),
    ("The expert analog", DAILY, without_expert("analog")),
    ("Yearly lulls", DAILY, {"baseline.expected.find_recurrences": lambda *_: None}),
    ("The transform of days", DAILY, {"baseline.expected.fit_stabiliser": lambda *_: None}),
    ("Steady times of day", DAILY, {"baseline.expected._steady_limits": lambda *_: None}),
    ("A new weekly pattern", DAILY, {"baseline.profile._CHANGED_PLACE_ERROR": 1e9}),
    ("Bands by amplitude", DAILY, {"uncertainty.error_scales._describe": _on_one_scale}),
    ("Bands from like days", DAILY, {"uncertainty.error_sizes._LIKE_REACH": 1e6}),
    ("Bands by the last curve", DAILY, {"uncertainty.error_sizes._MOVE_POWER": 0.0}),
    ("Wider bands at New Year", DAILY, {"uncertainty.forecast_log._YEAR_END": (0, 0)}),
    ("Breaks", ("months",), with_banks(_steady)),
    (
        "Holidays and dates",
        ("months",),
        {"long_periods.filter_bank.calendar_effects": _plain_calendar},
    ),
    ("Transforms", LONG, with_banks(lambda bank: replace(bank, powers=(1,)))),
    ("Weighting the filters", LONG, with_banks(lambda bank: replace(bank, memories=()))),
    (
        "Bands from the sequence",
        LONG,
        {"pipeline._sequence_forecast": lambda *_: None},
    ),
    ("Analogs in revisions", UPDATES, {"revision.curves.analog_forecasts": lambda *_: None}),
    (
        "Earlier years in revisions",
        UPDATES,
        {"revision.filters._as_in_earlier_years": lambda *own: own[2][-1]},
    ),
    (
        "Delays in revisions",
        UPDATES,
        {
            f"revision.{name}.delayed_forecasts": lambda own, *_: own
            for name in ("curves", "filters")
        },
    ),
]
