"""Requests made up from the OpenAPI schema get documented answers, and never a 5xx."""

import os
import re

import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.daemon.web.api.serving import BEARER
from tests.processes import ROOT

# For each route and kind of request. Raise it for a longer search.
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 6))
CHECKS = [
    *(not_a_server_error, status_code_conformance),
    *(content_type_conformance, response_schema_conformance),
]


def fuzz(operation, mode):
    """Return the statuses that were answered."""
    statuses = set()

    @seed(0)
    @settings(
        max_examples=EXAMPLES,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy(generation_mode=mode), st.booleans())
    def ask(case, real):
        if real and case.method == "GET" and case.path_parameters:
            case.path_parameters["name"] = "load"
        statuses.add(case.call_and_validate(headers=BEARER, checks=CHECKS).status_code)

    ask()
    return statuses


def test_schemathesis_finds_no_fault(http):
    schema = schemathesis.openapi.from_dict(http.get("/openapi.json").json())
    schema.config.update(base_url=str(http.base_url))
    schema.config.generation.update(with_security_parameters=False)
    operations = [found.ok() for found in schema.get_all_operations()]
    taking_input = [operation for operation in operations if operation.path.startswith("/api")]
    assert len(taking_input) == 8
    for operation in taking_input:
        assert 200 in fuzz(operation, GenerationMode.POSITIVE), operation.label
        assert 422 in fuzz(operation, GenerationMode.NEGATIVE), operation.label


def test_the_manual_lists_every_route_and_parameter(http):
    page = (ROOT / "docs" / "api.md").read_text()
    paths = http.get("/openapi.json").json()["paths"]
    for path, methods in paths.items():
        for method, operation in methods.items():
            (row,) = re.findall(rf"\| `{method.upper()} {re.escape(path)}` .*", page)
            named = {p["name"] for p in operation.get("parameters", []) if p["in"] == "query"}
            assert {name for name in named - {"limit", "offset"} if f"`{name}" not in row} == set()
