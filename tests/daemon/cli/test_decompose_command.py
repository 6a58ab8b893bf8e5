import numpy as np
import pandas as pd
import pytest

from benchmarks.trend_simulated import SHAPES, simulate, simulated_days
from phasecast.models.elastic.sampling import grid
from phasecast.models.trend.bases import make_basis

QUICK = ["--basis", "legendre", "--size", "3", "--replicates", "39"]
RISE = 10 + 2 * grid(36)


@pytest.fixture
def regions():
    # The waves are orthogonal to cosines, but have a part among the polynomials.
    trend = RISE - make_basis("legendre", 3, 36).project(SHAPES["five waves"](grid(36)))
    curves = simulate(np.random.default_rng(0), trend, n_curves=9, n_points=36, spread=0.2)
    months = pd.period_range("2020-01", periods=36, freq="M", name="month")
    return pd.DataFrame(curves.T + np.arange(-4, 5), months, [f"region {k}" for k in range(9)])


@pytest.fixture
def load():
    values = simulated_days(42).values.ravel()
    hours = pd.date_range("2024-01-01", periods=len(values), freq="h", name="time")
    return pd.DataFrame({"load": values}, hours)


@pytest.fixture
def saved(tmp_path):
    def saved(table):
        table.to_csv(tmp_path / "input.csv")
        return tmp_path / "input.csv"

    return saved


def test_a_table_of_columns_gives_its_trend_and_tests(cli, saved, regions):
    (result,) = cli("decompose", saved(regions), *QUICK, "--json", "--compare").json
    assert result["curves"] == list(regions.columns)
    np.testing.assert_allclose(result["trend"]["estimate"], RISE, atol=0.2)
    p_values = {(t["component"], t["null"]): t["calibrated"]["p_value"] for t in result["tests"]}
    assert p_values["trend", "constant"] <= 0.05 < p_values["trend", "linear"]
    assert len(result["model_costs"]) == 6


def test_a_series_is_cut_into_days_and_the_selection_is_printed(cli, saved, load, tmp_path):
    out = cli("decompose", saved(load), "--replicates", 20, "--plot", tmp_path / "plot.svg").out
    assert "input: 28 days, 2024-01-15 to 2024-02-11, day types removed" in out
    assert sum("* " in line for line in out.splitlines() if line.startswith(" ")) == 1
    assert "trend is constant" in out
    drawn = (tmp_path / "plot.svg").read_text()
    assert all(words in drawn for words in ["Curves", "Trend", "Seasonal shape", "Warps", "95%"])


def test_each_series_of_a_file_is_decomposed(cli, saved, load):
    both = pd.concat([load.assign(meter="a"), (2 * load).assign(meter="b")])
    first, second = cli(
        "decompose", saved(both), "--series-column", "meter", "--periods", 14, *QUICK, "--json"
    ).json
    assert (first["name"], second["name"], len(first["curves"])) == ("a", "b", 14)
    np.testing.assert_allclose(
        second["trend"]["estimate"], 2 * np.array(first["trend"]["estimate"])
    )


def test_an_uneven_axis_and_gaps_are_interpolated(cli, saved):
    ages = np.r_[1:2:0.25, 2:9]
    table = pd.DataFrame(np.add.outer(3 * ages, np.arange(5.0)), pd.Index(ages, name="age"))
    table.iloc[5, 1] = table.iloc[2:, 4] = np.nan
    ran = cli("decompose", saved(table.add_prefix("child ")), *QUICK, "--json")
    (result,) = ran.json
    assert "'child 4' is left out" in ran.err
    np.testing.assert_allclose(result["axis"], np.linspace(1, 8, 29))
    np.testing.assert_allclose(result["trend"]["estimate"], np.linspace(3, 24, 29) + 1.5, atol=1e-6)


def test_two_columns_are_decomposed_and_drawn_without_tests(cli, saved, regions, tmp_path):
    out = cli(
        "decompose", saved(regions.iloc[:, :2]), "--columns", "--plot", tmp_path / "plot.png"
    ).out
    assert "No tests or bands" in out
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table, ["--size", 36], "too large for curves of 36 points"),
        (lambda table: table, ["--basis", "wavelet"], "choose one of"),
        (lambda table: table, ["--columns", "--periods", 5], "leave one of them out"),
        (lambda table: table, ["--plot", "plot.txt"], "cannot draw"),
        (lambda table: 0 * table, [], "flat"),
        (lambda table: table.iloc[:, :1], ["--columns"], "too few curves"),
        (lambda table: table.iloc[:20, :1], [], "series 'input': too few curves"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, saved, regions, change, options, message):
    ran = cli("decompose", saved(change(regions)), *options, status=2)
    assert not ran.out
    assert message in ran.err
