"""Build the neural network from a folder's two files, and run it."""

import inspect
import json
import os
import platform
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import torch
from chronos.chronos2 import Chronos2Model, Chronos2Pipeline
from chronos.chronos2.config import Chronos2CoreConfig
from safetensors.torch import load_file
from transformers.utils import logging as transformers_logging

from phasecast.adapters.pretrained.memory import is_out_of_memory
from phasecast.adapters.pretrained.sequence import ModelInput
from phasecast.adapters.pretrained.weights import CONFIG, WEIGHTS
from phasecast.errors import InputError
from phasecast.models.arrays import Singles
from phasecast.models.forecast.result import LEVELS

# Series and covariates in one pass. On a CPU, more outgrow the caches and take longer each.
_ROWS_ON_A_CPU, _ROWS_OTHERWISE = 2, 64
# Beyond one pass, the model feeds on these quantiles of its own forecast. Each costs a pass.
_FED_BACK = [0.1, 0.5, 0.9]


class Network:
    """Chronos-2 on a device. On a CPU its weights stay mapped, so workers share one copy."""

    def __init__(self, folder: Path, device: str) -> None:
        model = _build(folder)
        try:
            model.to(device)
        except (RuntimeError, AssertionError, ImportError) as error:
            cause = str(error).partition("\n")[0].partition(". ")[0]
            raise InputError(
                f"torch cannot use the device '{device}' ({cause}); set pretrained.device to cpu"
            ) from None
        if device == "cpu" and platform.machine().lower() in ("x86_64", "amd64"):
            _multiply_with_onednn(model)
        self._rows = _ROWS_ON_A_CPU if device == "cpu" else _ROWS_OTHERWISE
        self._pipeline = Chronos2Pipeline(model)

    def quantiles(self, inputs: Sequence[ModelInput]) -> list[Singles]:
        """Return shape (n_levels, n_ahead) for each of ``inputs``, which are all of one shape."""
        with torch.inference_mode(), _one_thread(), warnings.catch_warnings(action="ignore"):
            answers, _ = self._pipeline.predict_quantiles(
                [_as_task(own) for own in inputs],
                prediction_length=inputs[0].n_ahead,
                quantile_levels=list(LEVELS),
                batch_size=self._rows,
                unrolled_quantiles=_FED_BACK,
            )
        return [answer[0].T.numpy() for answer in answers]


def _build(folder: Path) -> Any:
    """transformers sees neither the folder nor unknown keys, by which it could be sent for code."""
    known = {*inspect.signature(Chronos2CoreConfig.__init__).parameters, "chronos_config"}
    known -= {"self", "kwargs", "attn_implementation"}
    transformers_logging.disable_progress_bar()
    transformers_logging.set_verbosity_error()
    try:
        keys = json.loads((folder / CONFIG).read_bytes())
        model, report = Chronos2Model.from_pretrained(
            None,
            config=Chronos2CoreConfig(**{key: keys[key] for key in known & keys.keys()}),
            state_dict=load_file(folder / WEIGHTS),
            dtype=torch.float32,
            output_loading_info=True,
        )
        if report["missing_keys"]:  # They would be left at random values.
            raise KeyError
    except Exception as error:
        if is_out_of_memory(error):
            raise
        raise InputError(
            f"{folder} holds no whole Chronos-2 model ({type(error).__name__}); "
            "fetch it again, or set pretrained.model to another"
        ) from None
    return model


def _multiply_with_onednn(model: Any) -> None:
    """torch's default, MKL, takes nearly twice as long on AMD's processors for the same numbers."""
    if torch.backends.mkldnn.is_available():
        for layer in model.encoder.modules():
            if isinstance(layer, torch.nn.Linear) and layer.bias is None:
                layer.forward = partial(_onednn_product, layer.weight.detach())


def _onednn_product(weight: Any, rows: Any) -> Any:
    return torch.nn.functional.linear(rows.contiguous().to_mkldnn(), weight).to_dense()


@contextmanager
def _one_thread() -> Iterator[None]:
    """There is a worker for each core already. OMP_NUM_THREADS overrules this."""
    before = torch.get_num_threads()
    torch.set_num_threads(before if "OMP_NUM_THREADS" in os.environ else 1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _as_task(series: ModelInput) -> dict[str, object]:
    length, named = len(series.context), {str(k): own for k, own in enumerate(series.covariates)}
    return {
        "target": series.context,
        "past_covariates": {name: own[:length] for name, own in named.items()},
        "future_covariates": {name: own[length:] for name, own in named.items()},
    }
