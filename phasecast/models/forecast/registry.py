"""Every model and expert, by name. Each is imported when first used, so this file is light."""

from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from phasecast.errors import InputError

ENTRY_POINT_GROUP = "phasecast.experts"


class ModelEntry(NamedTuple):
    """Where a ``Model`` class is, and the model that takes over if it fails or lacks history."""

    path: str
    fallback: str | None


class ExpertEntry(NamedTuple):
    """Where a ``Member`` function is, and its share of the weight before there is evidence."""

    path: str
    prior_share: float
    description: str


MODELS = {
    "auto": ModelEntry("ensemble.blend:Blend", "far"),
    "sp": ModelEntry("shape_preserving.sp:ShapePreserving", "far"),
    "far": ModelEntry("shape_preserving.far:Far", "naive"),
    "naive": ModelEntry("naive:Naive", None),
}
# The names are stored with each forecast's weights, and must stay.
EXPERTS = {
    "elastic": ExpertEntry("ensemble.elastic:predict", 0.13, "Forecasts height and timing apart"),
    "clock": ExpertEntry("ensemble.arx:predict", 0.33, "A regression for each point of the curve"),
    "analog": ExpertEntry("ensemble.gaussian_process:predict", 0.54, "What followed like curves"),
    "baseline": ExpertEntry("ensemble.member:baseline", 0.0, "What the calendar alone suggests"),
}
INSTALLED = ExpertEntry("", 0.25, "Added by an installed package")
# An expert that comes with an extra. As a model it runs alone, and ``auto`` is its fallback.
PRETRAINED = "pretrained"
MODEL_NAMES = (*MODELS, PRETRAINED)


def description(expert: str) -> str:
    if expert == PRETRAINED:
        return "A neural network that has learnt from other series"
    return EXPERTS.get(expert, INSTALLED).description


@cache
def load(path: str) -> Any:
    module, name = path.split(":")
    return getattr(import_module(f"{__package__}.{module}"), name)


def entry_point(name: str) -> Any:
    """Return the entry point of an expert from another package, without importing that."""
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        known = ", ".join([*EXPERTS, PRETRAINED, *sorted(installed.names)])
        raise InputError(
            f"there is no expert '{name}'; install its package, or choose from {known}"
        )
    return installed[name]
