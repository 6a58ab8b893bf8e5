import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import ValidationError

from phasecast.adapters import extras
from phasecast.config import outputs, sources
from phasecast.errors import InputError
from tests.adapters.sources.polling import KEY, settings

URL = "http://127.0.0.1:1"
SQL = {"kind": "sql", "url": "sqlite:///absent.db"}
MQTT = {"kind": "mqtt", "url": "mqtt://127.0.0.1:1", "topics": ["a/+"]}
PROMETHEUS = {"kind": "prometheus", "url": URL, "query": "up"}


def test_a_source_without_a_kind_is_a_file():
    assert settings(path="load.csv").kind == "file"
    assert settings(path="load.csv").identity == settings(path=Path.cwd() / "load.csv").identity


@pytest.mark.parametrize(
    "url",
    [
        f"https://me:{KEY}@example.org/data",
        f"https://example.org/{KEY}/data?key={KEY}",
        f"https://me:a/{KEY}@example.org/",
        f"https://me:{KEY}#1@example.org/",
        f"https://example.org?key=a@{KEY}",
    ],
)
def test_no_part_of_the_settings_that_is_shown_holds_a_secret(url):
    source = settings(kind="http", url=url, token=KEY)
    assert KEY not in f"{source.label} {source.identity} {source!r}"


def test_the_label_names_the_kind_the_host_and_the_series():
    assert settings(kind="http", url="https://a:b@example.org/x?y").label == "http example.org"
    assert settings(kind="http", url_env="FEED", name="load").label == "http $FEED (load)"


def test_the_identity_follows_the_meaning_and_not_the_login_or_the_pace(monkeypatch):
    def identity(url="postgresql://me:old@one/db", **changes):
        monkeypatch.setenv("DB", url)
        return settings(**{"kind": "sql", "url_env": "DB", "query": "q", **changes}).identity

    same = [identity(), identity("postgresql://me:new@one/db"), identity(timezone="UTC")]
    same.append(identity(poll_seconds=5, timeout_seconds=5, look_back_hours=5))
    others = [identity("postgresql://me:old@two/db"), identity(query="r"), identity(name="n")]
    others += [identity(timezone="Asia/Tokyo"), identity(since="2020-01-01")]
    assert len(set(same)) == 1
    assert len({*same, *others}) == 1 + len(others)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"kind": "ftp"}, "kind must be file, http"),
        ({"kind": "http"}, "give url"),
        ({"kind": "http", "url": URL, "token": KEY, "token_env": "T"}, "not both"),
        ({"kind": "http", "url": URL, "headers_env": {"x-key": KEY}}, "pattern"),
        ({**PROMETHEUS, "where": {"a": "b"}}, "where does not apply"),
        ({**PROMETHEUS, "step_seconds": 700}, "divide an hour"),
        ({**MQTT, "stamps": "end"}, "stamps does not apply"),
        ({**MQTT, "topics": ["a/#/b"]}, "not a topic filter"),
        ({**MQTT, "name": "load"}, "name is for one topic"),
        ({**MQTT, "name_template": "{meter}"}, "number of a topic level"),
    ],
)
def test_bad_settings_are_refused_with_the_mend(keys, words):
    with pytest.raises(ValidationError, match=words) as refusal:
        settings(**keys)
    assert KEY not in str(refusal.value.errors(include_input=False))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"kind": "http", "url": f"ftp://{KEY}"}, "url is not usable"),
        ({"kind": "http", "url_env": "UNSET_VARIABLE"}, "UNSET_VARIABLE is not set"),
        ({"kind": "http", "url": URL + "?from={start}"}, "since = "),
        ({"kind": "http", "url": URL + "?to={end}"}, "need {start}"),
        ({"kind": "http", "url": URL, "headers": {"a": f"{KEY}\nb"}}, "line break"),
        ({**SQL, "query": "SELECT :site"}, "has :site"),
        ({**SQL, "query": "SELECT :start", "parameters": {"start": 1}}, "no :start that is yours"),
        ({**SQL, "query": "SELECT :end"}, "need :start"),
        ({**SQL, "query": "q", "url": f"postgresql://me:a@{KEY}@host/db"}, "percent-encode"),
        ({**SQL, "query": "q", "url": f"nosuch://me:{KEY}@host/db"}, "kind of database"),
        ({**MQTT, "url": f"http://me:{KEY}@127.0.0.1"}, "url is not usable"),
    ],
)
def test_unusable_settings_are_refused_on_opening(poller, keys, words):
    with pytest.raises(InputError, match=words) as refusal:
        poller(**keys)
    assert KEY not in str(refusal.value).partition(": ")[2]


def test_a_missing_extra_is_one_line(poller, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"^[^\n]*pip install 'phasecast\[mqtt\]'$"):
        poller(**MQTT)


def test_no_heavy_library_is_imported_before_a_source_or_output_is_opened():
    code = (
        "import sys, phasecast.adapters.sources, phasecast.adapters.outputs;"
        "print(sorted({'httpx', 'paho', 'sqlalchemy', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.parametrize(("module", "page"), [(sources, "sources.md"), (outputs, "outputs.md")])
def test_every_key_is_described_and_documented(module, page):
    manual = (Path(__file__).parents[3] / "docs" / page).read_text()
    models = [model for model in vars(module).values() if hasattr(model, "identity")]
    models = [model for model in models if not model.__subclasses__()]
    fields = [item for model in models for item in model.model_fields.items()]
    own = [(key, field) for key, field in fields if key not in sources.InputOptions.model_fields]
    assert own
    assert [key for key, field in own if not field.description or f"`{key}`" not in manual] == []
