"""The pretrained model behind the public protocol. It is loaded when first asked."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from phasecast.adapters.extras import require_extra
from phasecast.adapters.pretrained.memory import free_memory, is_out_of_memory
from phasecast.adapters.pretrained.sequence import ModelInput, to_model_inputs
from phasecast.adapters.pretrained.weights import WEIGHTS, find_model
from phasecast.config.pretrained import PretrainedSettings
from phasecast.errors import InputError
from phasecast.models.arrays import Floats, Singles
from phasecast.models.forecast.expert import ExpertInput
from phasecast.models.forecast.result import LEVELS

if TYPE_CHECKING:
    from phasecast.adapters.pretrained.network import Network

# Without this pause, each series of a fleet would wait for a download to fail again.
_RETRY_SECONDS = 300
# What torch and a pass take, beside the weights.
_WORKING_BYTES = 500e6
_MEND_MEMORY = "add memory, or lower the setting workers"


class Pretrained:
    """An ``Expert`` that gives quantiles. Its ``version`` is the model's name and revision."""

    def __init__(self, settings: PretrainedSettings) -> None:
        self.version: str | None = None
        self._settings, self._lock = settings, threading.Lock()
        self._network: Network | None = None
        self._failure, self._retry_at = "", -float("inf")

    def predict(self, batch: Sequence[ExpertInput]) -> list[Floats]:
        """Return the medians."""
        return [own[LEVELS.index(0.5)] for own in self.predict_quantiles(batch)]

    def predict_quantiles(self, batch: Sequence[ExpertInput]) -> list[Floats]:
        """See ``Expert``."""
        views = [to_model_inputs(series) for series in batch]
        answers = iter(self._answers([own for several in views for own in several]))
        return [np.mean([next(answers) for _ in several], axis=0) for several in views]

    def _answers(self, inputs: Sequence[ModelInput]) -> list[Floats]:
        alike = defaultdict(list)
        # Padding would take time, and the length asked for changes the answer a little.
        for k, own in enumerate(inputs):
            alike[own.covariates.shape, own.n_ahead].append(k)
        answers: dict[int, Singles] = {}
        with self._lock:
            network = self._loaded()
            with _explaining_memory():
                for members in alike.values():
                    quantiles = network.quantiles([inputs[k] for k in members])
                    answers.update(zip(members, quantiles, strict=True))
        return [own.to_curves(answers[k]) for k, own in enumerate(inputs)]

    def _loaded(self) -> "Network":
        if self._network is None and time.monotonic() >= self._retry_at:
            try:
                with _explaining_memory():
                    self._network = self._load()
            except InputError as error:
                self._failure = str(error)
            except (ImportError, OSError) as error:
                cause = str(error).partition("\n")[0]
                self._failure = f"it cannot be loaded ({cause}); reinstall phasecast[pretrained]"
            self._retry_at = time.monotonic() + _RETRY_SECONDS
        if self._network is None:
            raise InputError(self._failure)
        return self._network

    def _load(self) -> "Network":
        for module in ("torch", "chronos"):
            require_extra("pretrained", module, InputError)
        folder, revision = find_model(self._settings)
        needed, free = _WORKING_BYTES + (folder / WEIGHTS).stat().st_size, free_memory()
        if free < needed:
            raise InputError(
                f"it needs {needed / 1e6:.0f} MB of memory and {free / 1e6:.0f} MB are free; "
                + _MEND_MEMORY
            )
        from phasecast.adapters.pretrained.network import Network

        network = Network(folder, self._settings.device)
        self.version = f"{self._settings.model}@{revision}"
        return network


@contextmanager
def _explaining_memory() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_out_of_memory(error):
            raise InputError(f"it ran out of memory; {_MEND_MEMORY}") from None
        raise
