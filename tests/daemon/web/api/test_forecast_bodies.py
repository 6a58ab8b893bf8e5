"""The bodies that are put together from templates are those of the schema and the file output."""

import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest

from phasecast.adapters.outputs.formats import as_csv
from phasecast.daemon.web import schemas
from phasecast.daemon.web.forecasts.bodies import forecast_body, page_body
from phasecast.instants import moment
from phasecast.storage.queries.forecasts import ForecastHead
from phasecast.storage.results.forecasts import StandingPeriod
from phasecast.storage.tables.results import FORECAST_COLUMNS

TEXTS = ["load", "100%b %d%", 'a,"b"\r\nc\\', "=1+1", "null", "Ärmel 日本\u2028", " "]


def forecast(text, scale=100.0):
    rng, periods = np.random.default_rng(0), []
    for horizon, (start, count, micros) in enumerate([(-(2**32), 1, 0), (2**31, 5, 120_000)]):
        issued_at = datetime(2024, 1, 1, 2, 3, 4, micros, UTC)
        values = scale * rng.normal(size=(count, len(FORECAST_COLUMNS)))
        values[0, :4] = np.inf, -np.inf, -0.0, 3
        valid_at = start + 3600 * np.arange(count)
        periods.append(StandingPeriod(issued_at, text, start, horizon, valid_at, values))
    return ForecastHead(text, 1, "Europe/Berlin", text, 1, 1, None), periods


def rows(head, periods):
    return [
        {"series": head.name, "issued_at": own.issued_at, "period_start": moment(own.period_start)}
        | {"horizon": own.horizon, "valid_at": moment(int(at)), "model": own.model}
        | dict(zip(FORECAST_COLUMNS, values.tolist(), strict=True))
        for own in periods
        for at, values in zip(own.valid_at, own.values, strict=True)
    ]


def model(head, periods):
    points = rows(head, periods)
    return schemas.Forecast(series=head.name, timezone=head.timezone, unit=head.unit, points=points)


@pytest.mark.parametrize("text", TEXTS)
def test_a_body_is_that_of_its_plain_twin(text):
    head, periods = forecast(text)
    assert forecast_body(head, periods, "json") == model(head, periods).model_dump_json().encode()
    assert forecast_body(head, periods, "csv") == as_csv(rows(head, periods))


@pytest.mark.parametrize("scale", [1e-300, 1e-5, 1e17, 1e300])
def test_no_digit_is_lost_at_any_size(scale):
    head, periods = forecast("load", scale)
    assert forecast_body(head, periods, "json") == model(head, periods).model_dump_json().encode()
    *_, last = csv.reader(io.StringIO(forecast_body(head, periods, "csv").decode()))
    assert list(map(float, last[6:])) == periods[-1].values[-1].tolist()


@pytest.mark.parametrize("next_offset", [None, 8])
def test_a_page_is_that_of_its_plain_twin(next_offset):
    fleet = [forecast(text) for text in TEXTS] + [(forecast("empty")[0], [])]

    def page(form):
        return page_body([forecast_body(*own, form) for own in fleet], 9, next_offset, form)

    items = [model(*own) for own in fleet]
    plain = schemas.ForecastPage(items=items, total=9, next_offset=next_offset)
    assert page("json") == plain.model_dump_json().encode()
    assert page("csv") == as_csv([row for own in fleet for row in rows(*own)])
