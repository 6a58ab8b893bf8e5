"""A source from another package, held to the promises that the built-in ones keep."""

import json
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.metadata import entry_points
from typing import TypeVar

import numpy as np

from phasecast.adapters.deadline import Deadline, OverdueError
from phasecast.adapters.source import Cursor, Delivery, Source, SourceError
from phasecast.config.sources import PluginSource
from phasecast.errors import InputError
from phasecast.readings import LARGEST, Readings

Result = TypeVar("Result")

GROUP = "phasecast.sources"

# The years 1678 to 2262. Milliseconds, taken for seconds, are far beyond.
_FARTHEST_SECONDS = 9.2e9


class PluginReader:
    def __init__(self, settings: PluginSource) -> None:
        installed = entry_points(group=GROUP)
        if settings.plugin not in installed.names:
            names = ", ".join(sorted(installed.names)) or "none"
            raise settings.error(f"it is not installed; install its package (installed: {names})")
        self._settings, self._deadline = settings, Deadline(settings.timeout_seconds)
        try:
            self._source: Source = self._call(lambda: installed[settings.plugin].load()(settings))
        except SourceError as error:
            raise settings.error(f"it could not be opened: {error}") from None

    def poll(self, cursor: Cursor) -> Delivery | None:
        # A copy, as a cursor that is changed in place would never look new.
        delivery = self._call(lambda: self._source.poll(json.loads(json.dumps(dict(cursor)))))
        return None if delivery is None else self._checked(delivery)

    def close(self) -> None:
        with suppress(InputError, SourceError):
            self._call(lambda: self._source.close())

    def _call(self, call: Callable[[], Result]) -> Result:
        try:
            return self._deadline.run(call)
        except (InputError, SourceError):
            raise
        except OverdueError as error:
            raise SourceError(f"{error}; check the plug-in, or raise timeout_seconds") from None
        except Exception as error:
            # Its own words were not written with secrets in mind.
            place = traceback.extract_tb(error.__traceback__)[-1]
            raise SourceError(
                f"the plug-in raised {type(error).__name__} at {place.filename}:{place.lineno}"
            ) from None

    def _checked(self, delivery: object) -> Delivery:
        if not isinstance(delivery, Delivery):
            raise self._settings.error("poll must return a Delivery or None")
        if self._settings.name and len(delivery.series) > 1:
            raise self._settings.error("it gives several series, so remove name")
        for series in delivery.series:
            if not series.name or not all(map(_is_sound, series.channels.values())):
                raise self._settings.error(
                    f"the series '{series.name}' needs a name, and arrays of finite floats "
                    f"within ±{LARGEST:g}, at increasing Unix seconds (int64)"
                )
        try:
            # As it will come back from the database, so that the two compare equal.
            cursor = json.loads(json.dumps(dict(delivery.cursor), allow_nan=False))
        except (TypeError, ValueError):
            raise self._settings.error("its cursor must be a JSON object") from None
        return replace(delivery, cursor=cursor, committed=partial(self._call, delivery.committed))


def _is_sound(readings: Readings) -> bool:
    times, values = readings.times, readings.values
    return bool(
        isinstance(times, np.ndarray)
        and isinstance(values, np.ndarray)
        and times.dtype == np.int64
        and values.dtype == np.float64
        and times.shape == values.shape == (times.size,)
        and (np.diff(times) > 0).all()
        and (np.abs(times) < _FARTHEST_SECONDS).all()
        and (np.abs(values) <= LARGEST).all()
    )
