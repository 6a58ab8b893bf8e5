"""The manual's queries run, its config is valid, and what it names exists."""

import re
import uuid
from datetime import timedelta

import pytest

import phasecast
from phasecast.config.load import load_settings
from phasecast.storage.queries.views import NAMES
from tests import command_reference
from tests.config import reference
from tests.daemon.data import hourly, save, utc
from tests.manual import PAGES, anchors, blocks, prose
from tests.processes import ROOT

DOCS = ROOT / "docs"


def query(containing):
    (found,) = (block for block in blocks(DOCS / "database.md", "sql") if containing in block)
    return found


def test_the_as_of_query_finds_mondays_forecast(cli, db):
    cli("replay", save(hourly(23)), "--periods", 4, "--db", db.url)
    (row,) = db.read(query("issued_at <=")).itertuples()
    assert (row.issued_at, row.horizon) == (utc("2024-01-22"), 3)


def test_the_grafana_query_runs_for_the_read_only_role(cli, postgres):
    cli("run", save(hourly(23)), "--once", "--db", postgres.url)
    role, midnight = f"reader_{uuid.uuid4().hex}", utc("2024-01-24")
    span = (
        f"valid_at BETWEEN '{midnight - timedelta(hours=3)}' AND '{midnight + timedelta(hours=1)}'"
    )
    # Never committed, since a role would outlive the test's database.
    with postgres.engine.connect() as connection:
        ask = connection.exec_driver_sql
        ask(query("CREATE ROLE").replace("phasecast_reader", role))
        ask(f"SET LOCAL ROLE {role}")
        rows = ask(query("$__timeFilter").replace("$__timeFilter(valid_at)", span)).all()
        assert [row.forecast is None for row in rows] == [True] * 3 + [False] * 2
        assert all(
            ask(f"SELECT has_table_privilege('{view}', 'SELECT')").scalar() for view in NAMES
        )
        with pytest.raises(Exception, match="permission denied"):
            ask("DELETE FROM pc_readings")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "toml")], ids=lambda page: page.name
)
def test_config_snippets_are_valid(page, tmp_path):
    for block in (block for block in blocks(page, "toml") if "[project" not in block):
        (tmp_path / "c.toml").write_text(block)
        assert load_settings(tmp_path / "c.toml") != load_settings(file=tmp_path / "none")


@pytest.mark.parametrize("writer", [reference, command_reference], ids=lambda w: w.PAGE.name)
def test_the_references_are_up_to_date(writer):
    assert writer.PAGE.read_text() == writer.page(), f"run python -m {writer.__name__}"


def test_each_python_name_has_an_example():
    used = re.findall(r"phasecast\.(\w+)\(", "".join(blocks(DOCS / "python.md", "python")))
    used += re.findall(r"`phasecast\.(Expert\w*)`", (DOCS / "experts.md").read_text())
    assert set(used) == {*phasecast.__all__, "ElasticRegistration"}


def test_each_guarantee_names_a_test_that_exists():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs" / "guarantees.md").read_text()))
    sources = "".join(path.read_text() for path in (ROOT / "tests").rglob("*.py"))
    assert named
    assert named - set(re.findall(r"def (test_\w+)", sources)) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([^)]*))?\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    table = (ROOT / "README.md").read_text().partition("## Manual")[2]
    assert set(re.findall(r"\(docs/(\w+\.md)\)", table)) == {p.name for p in DOCS.glob("*.md")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_benchmarks_that_it_names_exist(page):
    named = set(re.findall(r"benchmarks[./](\w+)", page.read_text()))
    assert named <= {path.stem for path in (ROOT / "benchmarks").glob("*.py")}
