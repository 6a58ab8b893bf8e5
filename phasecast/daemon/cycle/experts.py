"""A series' experts that give quantiles. Each is made once in a process, and asked in batches."""

import hashlib
import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from phasecast.adapters.pretrained.expert import Pretrained
from phasecast.config.pretrained import PretrainedSettings
from phasecast.config.series import SeriesSettings
from phasecast.errors import InputError
from phasecast.models.forecast.ensemble.member import describe_failure, installed_expert
from phasecast.models.forecast.expert import Expert, ExpertInput, QuantileExpert
from phasecast.models.forecast.registry import PRETRAINED

Question = tuple["Batched", ExpertInput]

_making = threading.Lock()
_experts: dict[tuple[str, str], "Batched | Expert"] = {}


class Batched:
    """An expert that can answer for many series before their cycles ask it, one at a time."""

    def __init__(self, expert: QuantileExpert) -> None:
        self._expert, self._ready = expert, threading.local()

    @property
    def version(self) -> object:
        return getattr(self._expert, "version", None)

    def prepare(self, batch: Sequence[ExpertInput]) -> None:
        """Keep the answers to ``batch``, in place of any that were not asked for."""
        keys, self._ready.answers = [_key(series) for series in batch], {}
        self._ready.answers = dict(zip(keys, self._expert.predict_quantiles(batch), strict=True))

    def predict_quantiles(self, batch: Sequence[ExpertInput]) -> Sequence[ArrayLike]:
        """The present origin is the last of ``batch``, and only that can have been prepared."""
        ready = getattr(self._ready, "answers", None)
        if not ready or (answer := ready.pop(_key(batch[-1]), None)) is None:
            return self._expert.predict_quantiles(batch)
        return [*(self._expert.predict_quantiles(batch[:-1]) if batch[1:] else ()), answer]


def answer_together(questions: Iterable[Question]) -> None:
    batches = defaultdict(list)
    for expert, series in questions:
        batches[expert].append(series)
    for expert, batch in batches.items():
        # Each cycle then asks for itself, and a fault is reported for the series that it concerns.
        with suppress(Exception, SystemExit):
            expert.prepare(batch)


def quantile_experts(settings: SeriesSettings) -> dict[str, Batched]:
    """Return those that the series' model uses. One that does not load is the blend's to report."""
    found = {}
    for name in settings.used_experts:
        with suppress(Exception, SystemExit):
            if isinstance(expert := _made(name, settings.pretrained), Batched):
                found[name] = expert
    return found


def try_expert(name: str, settings: PretrainedSettings) -> str:
    """Load an expert and say how that went, or raise InputError. ``pretrained`` also forecasts."""
    try:
        expert = _made(name, settings)
        if name == PRETRAINED and isinstance(expert, Batched):
            expert.predict_quantiles([_trial_input()])
            return f"{expert.version} forecasts on {settings.device}"
    except Exception as error:
        mend = "" if name == PRETRAINED else "; mend its package"
        raise InputError(f"expert {name}: {describe_failure(error)}{mend}") from None
    return "it loads"


def _made(name: str, settings: PretrainedSettings) -> Batched | Expert:
    key = name, settings.model_dump_json()
    with _making:
        if key not in _experts:
            expert = Pretrained(settings) if name == PRETRAINED else installed_expert(name)
            _experts[key] = Batched(expert) if isinstance(expert, QuantileExpert) else expert
        return _experts[key]


def _trial_input() -> ExpertInput:
    days, calendar = np.tile(np.arange(24.0), (2, 1)), np.zeros((3, 24), np.int8)
    return ExpertInput(
        curves=days,
        observed=np.isfinite(days),
        horizon=1,
        season=7,
        weekday=calendar,
        special=calendar > 0,
        covariates=np.empty((0, *calendar.shape)),
    )


def _key(series: ExpertInput) -> bytes:
    digest = hashlib.sha256()
    for field in vars(series).values():
        digest.update(repr(np.shape(field)).encode())
        digest.update(field.tobytes() if isinstance(field, np.ndarray) else repr(field).encode())
    return digest.digest()
