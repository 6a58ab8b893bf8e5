import numpy as np
import pandas as pd
import pytest

HOURS = np.arange(48) / 2
PEAK_HOURS = np.array([10, 11, 12, 13, 14])


def peaks_at(hours):
    return 5 + 20 * np.exp(-(((HOURS - np.c_[hours]) / 3) ** 2))


@pytest.fixture
def table(tmp_path):
    names = ["=first", "b", "c", "d", "e"]
    table = pd.DataFrame(peaks_at(PEAK_HOURS).T, pd.Index(HOURS, name="hour"), names)
    table.to_csv(tmp_path / "peaks.csv")
    return table


@pytest.fixture
def load(tmp_path):
    """Five weeks from a Monday, whose weekends peak two hours later."""
    values = peaks_at(np.where(np.arange(35) % 7 < 5, 11, 13)).ravel()
    times = pd.date_range("2024-01-01", periods=len(values), freq="30min", name="time")
    load = pd.DataFrame({"load": values}, times)
    load.to_csv(tmp_path / "load.csv")
    return load


def test_columns_are_aligned_and_their_warps_tell_when_each_peaked(cli, table):
    (result,) = cli("align", "peaks.csv", "--json").json
    assert result["curves"] == list(table)
    assert HOURS[np.argmax([result["template"], *result["aligned"]], axis=1)].tolist() == [12] * 6
    np.testing.assert_allclose(np.array(result["warps"])[:, 24], PEAK_HOURS, atol=0.3)
    assert result["criteria"]["sls"] < 0.05 < 1.2 < result["criteria"]["pc"]


def test_the_output_holds_curves_warps_and_template(cli, table):
    (result,) = cli("align", "peaks.csv", "--output", "out.csv", "--json").json
    written = pd.read_csv("out.csv")
    assert written["curve"].unique().tolist() == ["'=first", "b", "c", "d", "e"]
    np.testing.assert_allclose(written["value"], table.T.to_numpy().ravel())
    for _, curve in written.groupby("curve"):
        composed = np.interp(curve["warp"], curve["axis"], curve["value"])
        np.testing.assert_allclose(curve["aligned"], composed)
        np.testing.assert_allclose(curve["template"], result["template"])


def test_a_series_keeps_its_late_weekends(cli, load):
    (result,) = cli("align", "load.csv", "--periods", 7, "--json").json
    assert result["description"] == "7 days, 2024-01-29 to 2024-02-04"
    peak_hours = np.array(result["warps"])[:, np.argmax(result["template"])]
    np.testing.assert_allclose(peak_hours, [11] * 5 + [13] * 2, atol=0.3)


def test_gaps_are_reported_and_the_result_is_printed_and_drawn(cli, load, tmp_path):
    load.iloc[-100] = load.iloc[-190:-150] = np.nan
    load.dropna().to_csv("load.csv")
    out = cli("align", "load.csv", "--plot", "plot.svg").out
    assert "27 days, 2024-01-08 to 2024-02-04, 1 incomplete left out, 1 of 1296 points" in out
    assert all(f"\n{name} " in out for name in ("ls", "pc", "sls"))
    drawn = (tmp_path / "plot.svg").read_text()
    assert all(words in drawn for words in ["Aligned", "Warps", "template", "hour of the day"])


def test_each_series_of_a_file_is_aligned(cli, load):
    pd.concat([load.assign(meter="a"), (2 * load).assign(meter="b")]).to_csv("meters.csv")
    cli("align", "meters.csv", "--series-column", "meter", "--output", "out.csv")
    heights = pd.read_csv("out.csv").groupby("series")["template"].max()
    assert heights.to_dict() == pytest.approx({"a": 25, "b": 50}, rel=0.02)


def test_a_high_penalty_leaves_the_curves_as_they_are(cli, table):
    (result,) = cli("align", "peaks.csv", "--penalty", 1e5, "--json").json
    assert result["criteria"] == pytest.approx({"ls": 1, "pc": 1, "sls": 1})


def test_flat_curves_have_no_criteria(cli, table):
    (0 * table).to_csv("flat.csv")
    assert cli("align", "flat.csv").out.count("undefined") == 3
    assert set(cli("align", "flat.csv", "--json").json[0]["criteria"].values()) == {None}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["peaks.csv", "--penalty", -1], "penalty is -1"),
        (["peaks.csv", "--output", "peaks.csv"], "is the input file"),
        (["peaks.csv", "--output", "absent/out.csv"], "no folder"),
        (["peaks.csv", "--plot", "plot.txt"], "cannot draw"),
        (["load.csv", "--columns"], "too few curves"),
        (["load.csv", "--period", "month"], "series 'load': too few curves"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, table, load, arguments, message):
    ran = cli("align", *arguments, status=2)
    assert not ran.out
    assert message in ran.err
