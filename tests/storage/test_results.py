"""The views give back, bit for bit, what was packed."""

import numpy as np
import pytest
from sqlalchemy.exc import IntegrityError

from phasecast.config.calendar import recurrence
from phasecast.daemon.timegrid.grid import MONTH, Grid
from phasecast.instants import moment
from phasecast.storage.database import open_database
from phasecast.storage.results import phases, scores, warps
from phasecast.storage.results.forecasts import latest_forecasts
from phasecast.storage.results.retention import drop_all_results
from phasecast.storage.results.trends import TrendWindow, store_windows
from phasecast.storage.tables.results import FORECAST_COLUMNS, TREND_COLUMNS
from tests.storage.stored import HOURLY, publish, seconds, simulated

DAY, ORIGIN = 86400, 20_000
BERLIN = Grid("day", 900, "Europe/Berlin")
NIGHTLY = Grid("day", 900, "Europe/Berlin", period_start=recurrence("02:30"))
CASES = {
    "hourly": lambda: simulated(ORIGIN),
    "a long day": lambda: simulated(BERLIN.period_at(1729987200), BERLIN),
    "overlapping days": lambda: simulated(NIGHTLY.period_at(1729944000), NIGHTLY),
    "closed hours": lambda: simulated(ORIGIN, closed=[0, 1, 12, 14, 23]),
    "months before 1970": lambda: simulated(-30, Grid("year", MONTH)),
    "negative and large": lambda: simulated(ORIGIN, offset=-1e9, size=1e7),
    "tiny": lambda: simulated(ORIGIN, offset=0, size=1e-30),
    "far from zero": lambda: simulated(ORIGIN, offset=1e9),
    "20 bits": lambda: simulated(ORIGIN, noise=0.1),
    "24 bits": lambda: simulated(ORIGIN, noise=0.01),
    "zero": lambda: simulated(ORIGIN, offset=0, size=0),
    "partly unrounded": lambda: simulated(ORIGIN, horizon=3, noise=np.array([[2], [1e-9], [2]])),
    "unrounded": lambda: simulated(ORIGIN, noise=1e-9),
}


def test_the_views_hold_each_forecast_exactly(db):
    for name, make in CASES.items():
        forecast = make()
        assert (None in forecast.steps) == name.endswith("unrounded"), name
        publish(db, [name], forecast)
        for view, columns, order in (
            ("latest_forecast", forecast.points, "horizon, valid_at"),
            ("forecast_history", forecast.points, "horizon, valid_at"),
            ("latest_peaks", forecast.periods, "horizon"),
            ("peak_history", forecast.periods, "horizon"),
        ):
            table = db.read(f"SELECT * FROM {view} WHERE series = :s ORDER BY {order}", s=name)
            for key in columns.keys() - {"naive"}:
                stored = (
                    seconds(table[key]) if table[key].dtype.kind == "M" else table[key].tolist()
                )
                assert stored == columns[key].tolist(), (name, view, key)


def test_a_block_that_was_packed_for_the_other_database_is_refused(db):
    publish(db, ["load"], simulated(ORIGIN))
    with pytest.raises(IntegrityError, match="packed_for_this_database"):
        db.execute(f"UPDATE pc_forecast_blocks SET width = {0 if 'sqlite' in db.url else 17}")


def test_the_fast_reader_equals_the_view_through_revisions(db):
    start = HOURLY.start(ORIGIN)
    issued = [simulated(ORIGIN - 1), simulated(ORIGIN, offset=70), simulated(ORIGIN)]
    for hour, noise in ((2, 1), (9, 1e-9), (5, 3), (20, 4)):
        issued.append(simulated(ORIGIN, noise=noise, after=start + 3600 * hour))
    ids = {f"s{k}": publish(db, [f"s{k}"], *issued[:k])[0] for k in range(len(issued) + 1)}
    with open_database(db.url) as database, database.reading() as connection:
        found = latest_forecasts(connection, ids.values())
    assert ids.pop("s0") not in found
    for name, table in db.view("latest_forecast", "valid_at").groupby("series"):
        rows = [
            (own.issued_at, own.model, own.period_start, own.horizon, at, *values)
            for own in found[ids.pop(name)]
            for at, values in zip(own.valid_at, own.values, strict=True)
        ]
        table = table.assign(period_start=seconds(table.period_start), at=seconds(table.valid_at))
        names = ["issued_at", "model", "period_start", "horizon", "at", *FORECAST_COLUMNS]
        assert rows == list(table[names].itertuples(index=False, name=None))
        assert len(rows) == 48
    assert not ids


def test_observed_phases_are_replaced_from_the_first_given_and_dropped_when_old(db):
    rng, expected, [key] = np.random.default_rng(0), {}, publish(db, ["s"])
    spans = [(0, 150), *((day, day + 1) for day in range(150, 190)), (188, 191), (120, 185)]
    with open_database(db.url) as database:
        for step, (first, end) in enumerate([*spans, (185, 186), (186, 186), (186, 187)]):
            days = np.arange(first, end)
            observed = np.array([DAY * days, 1 + days % 5, rng.integers(-999, 999, len(days))]).T
            coming = {
                "period_start": DAY * (end + np.arange(2)),
                "probability": np.array([[1 / 3, 1 / 3, 1 / 3], [0, 0, 1]]),
                "shift_seconds": np.array([[1, 2, 3], [4, 5, -6]]),
            }
            expected = {at: own for at, own in expected.items() if DAY * first > at >= DAY * step}
            expected |= {row[0]: row for row in observed.tolist()}
            with database.writing() as connection:
                phases.store_phases(connection, {key: {"observed": observed, **coming}})
                phases.drop_observed(connection, [key], DAY * step)
    table = db.view("phase_history", "period_start, state")
    table["period_start"] = seconds(table.period_start)
    rows = table[["period_start", "state", "shift_seconds"]].to_numpy().tolist()
    assert rows[:-4] == list(expected.values())
    assert rows[-4:] == [*([DAY * 187, k, k] for k in (1, 2, 3)), [DAY * 188, 3, -6]]
    assert table.horizon[-4:].tolist() == [1, 1, 1, 2]
    assert table.probability[-5:].tolist() == pytest.approx([1, 1 / 3, 1 / 3, 1 / 3, 1], abs=1e-5)


def test_new_warps_replace_only_the_time_that_they_cover(db):
    expected, [key] = {}, publish(db, ["s"])
    with open_database(db.url) as database:
        for shift, (first, end, step) in enumerate([(0, 200, 2), (61, 70, 1), (20, 130, 12)]):
            instants = 1800 * np.arange(first, end, step)
            new = {
                "valid_at": instants,
                "period": instants // DAY,
                "shift_seconds": shift - instants,
            }
            expected = {t: s for t, s in expected.items() if not instants[0] <= t <= instants[-1]}
            expected |= zip(instants.tolist(), new["shift_seconds"].tolist(), strict=True)
            with database.writing() as connection:
                warps.store_warps(connection, [(key, 28, new)])
    table = db.view("trend_warps", "valid_at")
    assert list(zip(seconds(table.valid_at), table.shift_seconds, strict=True)) == sorted(
        expected.items()
    )


def window(end, size, width=1.0):
    instants = HOURLY.instants(end - 1)
    trend = 1e6 + size * np.linspace(0, 1, 24)
    curves = trend, trend - size * width, trend + size * width, 9 * size * np.sin(np.arange(24))
    summary = {"curves": 28, "basis": "cosine", "basis_size": 3, "expendable": True}
    summary |= dict.fromkeys(("level", "level_low", "level_high"), 1e6)
    points = {"valid_at": instants, **dict(zip(TREND_COLUMNS, curves, strict=True))}
    shifts = {"valid_at": instants, "period": 0 * instants, "shift_seconds": np.arange(24)}
    return TrendWindow(HOURLY.start(end), 28, summary, points, shifts)


def test_trends_are_rounded_far_below_their_band_and_replaced_by_a_correction(db):
    [key], windows = publish(db, ["s"]), [window(1, 3), window(2, 0), window(3, 1, width=1e-6)]
    with open_database(db.url) as database, database.writing() as connection:
        for batch in ([window(1, 5), window(3, 5)], windows):
            store_windows(connection, [(key, own) for own in batch])
    table = db.view("trend_history", "valid_at")
    assert seconds(table.valid_at) == HOURLY.instants(0, 3).tolist()
    for name in TREND_COLUMNS:
        errors = table[name] - np.hstack([own.points[name] for own in windows])
        assert errors[:24].abs().max() < 3e-4
        assert not errors[24:].any()
    assert (db.row_counts()["pc_trend_blocks"], db.row_counts()["pc_trend_points"]) == (2, 24)


def test_dropping_a_series_results_leaves_none_behind_and_spares_the_others(db):
    def fill(name):
        [key] = publish(db, [name], simulated(-400), simulated(ORIGIN, noise=1e-9))
        with open_database(db.url) as database, database.writing() as connection:
            store_windows(connection, [(key, window(1, 3)), (key, window(2, 1, width=1e-6))])
            for deadline in (None, moment(0)):
                issue = scores.Issue(key, moment(0), "auto", deadline)
                scores.store_scores(connection, 0, [scores.Score(issue, 2, [1] * 7 + [True])])
        return key

    fill("spared")
    before, key = db.row_counts(), fill("dropped")
    with open_database(db.url) as database, database.writing() as connection:
        drop_all_results(connection, key)
    assert db.row_counts() == {**before, "pc_series": 2}


def test_the_summary_is_of_each_recent_periods_first_score_however_long_ago(db):
    [key] = publish(db, ["s"])
    with open_database(db.url) as database, database.writing() as connection:
        for day in range(0, 80, 2):
            # The last replaces the first.
            for issued, horizon, rmse in ((0, 1, 999), (1, 1, 999), (2, 2, 999), (0, 1, day)):
                issue = scores.Issue(key, moment(issued), "auto", None)
                score = scores.Score(issue, horizon, [0, rmse, 0, 2, 0, 0.5, 24, True])
                scores.store_scores(connection, DAY * day, [score])
        for since in (0, 60):
            summary = scores.summarise_scores(connection, {key: DAY * since})
            assert summary == {key: {"error_ratio": np.mean(range(24, 80, 2)) / 2, "coverage": 0.5}}
