import re
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from phasecast.adapters.source import Delivery, SourceError
from phasecast.errors import InputError
from phasecast.readings import Readings, SeriesData
from tests.adapters.sources.polling import KEY

MANUAL = Path(__file__).parents[3] / "docs" / "sources.md"


@pytest.fixture(autouse=True)
def _installed(tmp_path, monkeypatch):
    """Lay out the manual's example as an installer would."""
    (code,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    given = "\ndef given(settings):\n    return settings.options['source']\n"
    (tmp_path / "my_logbook.py").write_text(code + given)
    record = tmp_path / "my_logbook-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: my-logbook\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(
        "[phasecast.sources]\nlogbook = my_logbook:Logbook\ngiven = my_logbook:given\n"
        "broken = my_logbook:absent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("my_logbook", None)


@pytest.fixture
def plugged(poller):
    def start(poll, **keys):
        source = SimpleNamespace(poll=poll, close=lambda: None)
        return poller(kind="plugin", plugin="given", options={"source": source}, **keys)

    return start


def series(times, values, name="load"):
    return SeriesData(name, Readings(np.array(times), np.array(values)))


def test_the_manuals_plug_in_works(poller, tmp_path):
    book = tmp_path / "book"
    book.write_text("1700000000 1.5\n")
    source = poller(kind="plugin", plugin="logbook", options={"path": str(book)})
    assert source.catch_up() == {"logbook": {1700000000: 1.5}}
    book.write_text("1700000000 1.5\n1700003600 2\n")
    source.catch_up()
    assert [len(delivery.series[0].readings) for delivery in source.deliveries] == [1, 1]
    book.unlink()
    with pytest.raises(SourceError, match="cannot read the logbook"):
        source.step()


@pytest.mark.parametrize(
    ("plugin", "words"),
    [
        ("absent", "not installed.*broken, given, logbook"),
        ("broken", "could not be opened: the plug-in raised AttributeError"),
        ("logbook", "give options.path"),
    ],
)
def test_a_plug_in_that_cannot_be_opened_is_bad_input(poller, plugin, words):
    with pytest.raises(InputError, match=words):
        poller(kind="plugin", plugin=plugin)


def test_a_crash_is_a_passing_failure_with_its_place_but_not_its_words(plugged):
    with pytest.raises(SourceError, match=r"KeyError at .*test_plugin_source.py:\d+$"):
        plugged(lambda cursor: cursor[KEY]).step()


def test_a_poll_that_hangs_is_given_up_and_never_overlapped(plugged):
    release, calls = threading.Event(), []

    def poll(cursor):
        calls.append(cursor)
        release.wait()

    source = plugged(poll, timeout_seconds=0.5)
    for _ in range(2):
        with pytest.raises(SourceError, match="no answer within"):
            source.step()
    assert len(calls) == 1
    release.set()
    assert not source.step()


def test_the_commit_is_passed_on_and_the_cursor_compares_as_stored(plugged):
    commits = []
    delivery = Delivery((), cursor={"at": (1, 2)}, committed=lambda: commits.append(1))
    source = plugged(lambda _: delivery)
    source.catch_up()
    assert (source.deliveries[0].cursor, commits) == ({"at": [1, 2]}, [1, 1])


@pytest.mark.parametrize(
    ("delivery", "words"),
    [
        ([], "must return a Delivery"),
        (Delivery((series([2, 1], [1.0, 1.0]),)), "increasing"),
        (Delivery((series([1], [np.nan]),)), "finite"),
        (Delivery((series([1], [1e308]),)), "finite"),
        (Delivery((series([1_700_000_000_000], [1.0]),)), "Unix seconds"),
        (Delivery((series([1], [1.0], "a"), series([1], [1.0], "b"))), "remove name"),
        (Delivery((), cursor={"at": object()}), "JSON"),
    ],
)
def test_an_unsound_delivery_is_refused(plugged, delivery, words):
    with pytest.raises(InputError, match=words):
        plugged(lambda _: delivery, name="load").step()
