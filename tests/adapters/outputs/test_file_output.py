import csv
import errno
import json
import os
import re
import threading

import pandas as pd
import pytest

from phasecast.adapters import extras
from phasecast.adapters.outputs import DeliveryError
from phasecast.errors import InputError
from tests.adapters.outputs.forecasts import AWKWARD_NAMES, output, rows


def test_csv_has_utc_times_and_empty_cells(tmp_path):
    output("file", path=tmp_path / "new" / "folder").write("load", rows())
    assert (tmp_path / "new/folder/load.csv").read_text().splitlines() == [
        "series,horizon,valid_at,forecast,band_low",
        "load,1,2024-01-01T00:00:00Z,-1.5,",
        "load,1,2024-01-01T01:00:00Z,-1.5,",
    ]


def test_json_is_a_list_of_rows_without_nan(tmp_path):
    output("file", path=tmp_path, format="json").write("load", rows(forecast=float("nan")))
    first, _ = json.loads((tmp_path / "load.json").read_text())
    assert first == rows()[0] | {"valid_at": "2024-01-01T00:00:00Z", "forecast": None}


def test_parquet_keeps_its_types_where_a_column_is_empty(tmp_path):
    output("file", path=tmp_path, format="parquet").write("load", rows())
    expected = pd.DataFrame(rows()).astype({"band_low": float})
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "load.parquet"), expected)


def test_no_name_leaves_the_folder_or_takes_the_file_of_another(tmp_path):
    files = output("file", path=tmp_path / "out", format="json")
    for name in AWKWARD_NAMES:
        files.write(name, rows(name))
    paths = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {path.parent for path in paths} == {tmp_path / "out"}
    assert len({path.name.lower() for path in paths}) == len(AWKWARD_NAMES)
    for path in paths:
        assert re.fullmatch(r"(?!nul\.)\w[\w.~-]{0,120}\.json", path.name, re.ASCII)
    assert {json.loads(path.read_text())[0]["series"] for path in paths} == set(AWKWARD_NAMES)


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", '=1,"\r=2'])
def test_a_name_does_not_become_a_formula(tmp_path, name):
    output("file", path=tmp_path).write(name, rows(name))
    (path,) = tmp_path.iterdir()
    with path.open(newline="") as file:
        assert [row["series"] for row in csv.DictReader(file)] == [f"'{name}"] * 2


def test_a_reader_keeps_the_old_file_whole_and_the_new_one_has_its_mode(tmp_path):
    files, path = output("file", path=tmp_path), tmp_path / "load.csv"
    files.write("load", rows(forecast=1.25))
    path.chmod(0o640)
    with path.open() as reader:
        files.write("load", rows(forecast=2.25))
        assert reader.read().count("1.25") == 2
    assert (path.read_text().count("2.25"), path.stat().st_mode & 0o777) == (2, 0o640)


def test_a_link_in_the_folder_is_not_written_through(tmp_path):
    (tmp_path / "precious").write_text("kept")
    (tmp_path / "load.csv").symlink_to(tmp_path / "precious")
    output("file", path=tmp_path).write("load", rows())
    assert (tmp_path / "precious").read_text() == "kept"


def test_a_full_disk_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    files = output("file", path=tmp_path)
    files.write("load", rows(forecast=1.25))
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(DeliveryError, match="No space left"):
        files.write("load", rows(forecast=2.25))
    assert [path.read_text().count("1.25") for path in tmp_path.iterdir()] == [2]


def test_a_disk_that_hangs_is_given_up(tmp_path, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: release.wait())
    with pytest.raises(DeliveryError, match=r"no answer within 0\.1 s"):
        output("file", path=tmp_path, timeout_seconds=0.1).write("load", rows())
    release.set()


def test_unusable_settings_are_refused_on_opening(tmp_path, monkeypatch):
    (tmp_path / "out.csv").touch()
    with pytest.raises(InputError, match="name a folder"):
        output("file", path=tmp_path / "out.csv")
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"pip install 'phasecast\[parquet\]'"):
        output("file", path=tmp_path, format="parquet")
