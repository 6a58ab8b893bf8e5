from pathlib import Path

import pytest

from phasecast.config.load import load_settings
from phasecast.config.toml import locate_database
from phasecast.errors import InputError

EXAMPLES = sorted((Path(__file__).parents[2] / "config").glob("*.toml"))


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8", **arguments):
        (tmp_path / "c.toml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "c.toml", **arguments)

    return from_text


def test_the_examples_are_valid():
    assert EXAMPLES
    assert all(load_settings(path).sources for path in EXAMPLES)


def test_flags_override_variables_which_override_the_file(load, monkeypatch):
    text = "db = 'file.db'\n[defaults]\nmodel = 'sp'\nunit = 'MW'\n[series.a]\nhorizon = 2"
    monkeypatch.setenv("PHASECAST_DB", "variable.db")
    monkeypatch.setenv("PHASECAST_DEFAULTS__MODEL", "far")
    settings = load(text)
    own = settings.for_series("a")
    assert (settings.db, own.model, own.unit, own.horizon) == ("variable.db", "far", "MW", 2)
    settings = load(text, db="flag.db", flags={"model": "naive", "horizon": 3})
    own = settings.for_series("a")
    assert (settings.db, own.model, own.unit, own.horizon) == ("flag.db", "naive", "MW", 3)


def test_a_series_overrides_the_defaults_key_by_key(load):
    text = "[defaults.alerts]\nstale_after_hours = 5\n[series.a.alerts]\nkinds = ['stale']"
    alerts = load(text).for_series("a").alerts
    assert (alerts.stale_after_hours, alerts.kinds) == (5, ("stale",))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_paths_start_at_the_config_however_it_was_saved(load, tmp_path, encoding):
    settings = load("db = 'a.db'\r\n[[sources]]\r\npath = 'Zürich.csv'\r\n", encoding)
    assert (settings.db, settings.sources[0].path) == (
        str(tmp_path / "a.db"),
        tmp_path / "Zürich.csv",
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[defaults]\nhorizn = 2", "defaults.horizn: unknown key; did you mean 'horizon'"),
        ("[defaults]\ntimezone = 'UTC'", "belongs under sources"),
        ("[sources]\npath = 'a'", "double brackets"),
        ("_env_file = 'x'", "unknown key"),
        ("[defaults]\nminimum = nan", "finite"),
        ("[defaults]\nminimum = 2\n[series.a]\nmaximum = 1", "series.a with the defaults"),
        ("[defaults.sp]\nphase_states = 11", "sp.phase_states: .* 10"),
        ("[defaults.sp]\npredictor = 'soft'", "'binary' or 'weighted'"),
        ("db = a.db", "line 1"),
        ("[[sinks]]\nkind = 'log'\n[[sinks]]\nkind = 'log'", "same name"),
        ("[[sinks]]\nkind = 'apprise'\nulr = 'slack://hunter2'", "unknown key"),
        ("[defaults.alerts]\nthresholds = [{above = 1, below = 0}]", "either above or below"),
    ],
)
def test_mistakes_are_named_without_their_values(load, text, words):
    with pytest.raises(InputError, match=words) as caught:
        load(text)
    assert "c.toml" in str(caught.value)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("variables", [{}, {"PHASECAST_DB": "e.db", "phasecast_db_schema": "e"}])
@pytest.mark.parametrize("text", ["", "db = 'c.db'\ndb_schema = 'c'"])
@pytest.mark.parametrize("flag", [None, "f.db"])
def test_the_database_is_located_as_the_settings_say(tmp_path, monkeypatch, variables, text, flag):
    (config := tmp_path / "c.toml").write_text(text)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    settings = load_settings(config, db=flag)
    assert locate_database(config, flag) == (settings.db, settings.db_schema)
