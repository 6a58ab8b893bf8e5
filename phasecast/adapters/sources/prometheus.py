"""A Prometheus range query, through version 1 of its HTTP API."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from phasecast.adapters.files import Contents
from phasecast.adapters.network import http_url
from phasecast.adapters.source import Cursor, SourceError
from phasecast.adapters.sources.http_client import (
    Answer,
    HttpClient,
    TooLargeError,
    refusal,
    with_parameters,
)
from phasecast.adapters.sources.pages import field, parsed
from phasecast.adapters.sources.time_ranges import NOTHING, Page, TimeRangeReader
from phasecast.config.sources import PrometheusSource
from phasecast.errors import InputError
from phasecast.readings import LARGEST, Readings, SeriesData

# Prometheus refuses more than 11,000.
PAGE_STEPS = 2000
MOST_SERIES = 10_000

_PATH = "/api/v1/query_range"
_HISTORY = timedelta(365)
# Samples of the last moments may not have been scraped yet.
_SETTLING_SECONDS = 30
# Remarks on the query itself. Any other warning is of a store that has not answered.
_ANNOTATION = re.compile("PromQL (info|warning)")


class _RefusedError(InputError):
    """The server will not run the query over this range."""


class _Samples(BaseModel):
    metric: dict[str, str]
    values: list[tuple[float, float]] = []


class _Matrix(BaseModel):
    kind: Literal["matrix"] = Field(alias="resultType")
    result: list[_Samples]


class _Reply(BaseModel):
    data: _Matrix
    warnings: list[str] = []
    # VictoriaMetrics' own sign of a store that has not answered.
    is_partial: bool = Field(False, alias="isPartial")


class PrometheusReader(TimeRangeReader):
    def __init__(self, settings: PrometheusSource) -> None:
        now = datetime.now(UTC)
        super().__init__(settings, (now - _HISTORY).date())
        url = http_url(settings, settings.reveal_url())
        self._url = url.copy_with(path=url.path.rstrip("/").removesuffix(_PATH) + _PATH)
        self._settings, self._steps = settings, PAGE_STEPS
        self._web = HttpClient(settings, self._url, secret_headers={}, secret_parameters={})
        # From its cache, VictoriaMetrics gives other instants than those that were asked for.
        self._options = {"nocache": "1"}
        # Steps fall on the local hour, and on the same instants in every season.
        self._phase = int(self._midnight(now.date().replace(month=1, day=1)).timestamp())

    def close(self) -> None:
        self._web.close()

    def _read(self, start: int, now: int, cursor: Cursor) -> Page:
        first, latest = self._on_step(start), self._on_step(now - _SETTLING_SECONDS)
        step = self._settings.step_seconds
        if first > latest:
            return Page(NOTHING)
        steps = min(self._steps, (latest - first) // step + 1)
        while True:
            last = first + (steps - 1) * step
            try:
                contents = self._contents(self._query(first, last))
            # Each server words its limits differently, so any refusal may be one.
            except (TooLargeError, _RefusedError):
                if steps == 1:
                    raise
                steps //= 2
            else:
                break
        if last < latest:
            self._steps = min(PAGE_STEPS, steps + steps // 8 + 1)
            return Page(contents, last + step, newest=last)
        self._steps = PAGE_STEPS
        if not contents.series:
            contents = Contents((), (*contents.notes, "the query matches nothing at present"))
        return Page(contents, newest=last)

    def _on_step(self, moment: int) -> int:
        return moment - (moment - self._phase) % self._settings.step_seconds

    def _query(self, first: int, last: int) -> _Reply:
        settings = self._settings
        asked = {
            "query": settings.query,
            "start": first,
            "end": last,
            "step": settings.step_seconds,
            **self._options,
        }
        answer = self._web.get(with_parameters(self._url, {k: str(v) for k, v in asked.items()}))
        # A gateway in front of the server may refuse a parameter that it does not know.
        foreign = answer.status == 400 and b"errorType" not in answer.body
        if foreign and self._options and b"nocache" in answer.body:
            self._options = {}
            return self._query(first, last)
        if answer.status != 200:
            raise self._failure(answer)
        try:
            reply = _Reply.model_validate_json(answer.body)
        except ValidationError:
            raise SourceError(
                "the answer is not that of Prometheus; give its base url, as http://host:9090"
            ) from None
        failures = [words for words in reply.warnings if not _ANNOTATION.search(words)]
        # A sum over some of the stores is a wrong reading, so none of it is kept.
        if (failures or reply.is_partial) and not settings.allow_partial:
            reason = self._web.redacted("; ".join(failures)) or "a store did not answer"
            raise SourceError(
                f"the answer is partial ({reason}); mend the server, or set allow_partial = true"
            )
        return reply

    def _failure(self, answer: Answer) -> Exception:
        reason = field(parsed(answer.body), "error")
        if answer.status not in (400, 422) or not isinstance(reason, str):
            return SourceError(f"{refusal(answer)}; check the url and the credentials")
        words = self._web.redacted(reason)
        return _RefusedError(f"{self._settings.label}: Prometheus refused the query: {words}")

    def _contents(self, reply: _Reply) -> Contents:
        settings, result = self._settings, reply.data.result
        if len(result) > MOST_SERIES:
            raise settings.error(
                f"the query gives more than {MOST_SERIES:,} series; narrow it, or use sum by (...)"
            )
        notes = [f"Prometheus warns: {self._web.redacted(words)}" for words in reply.warnings]
        if reply.is_partial:
            notes.append("the answer is partial, as a store did not answer")
        if not all(samples.values for samples in result):
            notes.append("histograms were left out; use histogram_quantile or histogram_sum")
        parts: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for samples in result:
            parts[self._name(samples.metric)] += samples.values
        series = []
        for name, pairs in parts.items():
            times, values = np.array(sorted(pairs)).reshape(-1, 2).T
            # Label sets may take turns, as when a pod is replaced, but not overlap.
            if (np.diff(times) == 0).any():
                raise settings.error(
                    f"several label sets would be the series '{name}'; add them up with "
                    "sum(...), or remove name and series_column"
                )
            finite = np.abs(values) <= LARGEST
            if not finite.all():
                notes.append(f"{name}: values that are NaN or infinite were left out")
            shift = settings.step_seconds if settings.stamps == "end" else 0
            if finite.any():
                starts = times[finite].astype(np.int64) - shift
                series.append(SeriesData(name, Readings(starts, values[finite])))
        return Contents(tuple(series), tuple(notes))

    def _name(self, labels: Mapping[str, str]) -> str:
        if (label := self._settings.series_column) is None:
            return self._settings.name or series_name(labels)
        if label not in labels:
            raise self._settings.error(
                f"{series_name(labels)} has no label '{label}'; check series_column"
            )
        return labels[label]


def series_name(labels: Mapping[str, str]) -> str:
    """Return a name such as ``up{job=api}``, which depends on the label set alone."""
    metric = _quoted(labels["__name__"]) if "__name__" in labels else ""
    pairs = ",".join(
        f"{_quoted(key)}={_quoted(value)}"
        for key, value in sorted(labels.items())
        if key != "__name__"
    )
    return f"{metric}{{{pairs}}}" if metric and pairs else metric or pairs or "prometheus"


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w.:/@+-]+", text) else json.dumps(text, ensure_ascii=False)
