"""Forecast the benchmark's series with other methods, for forecast_accuracy.py to score.

    python benchmarks/forecast_peers.py DATA OUTPUT

Needs pandas and statsforecast, but not phasecast. Days are forecast 1 and 7 ahead. Models are
refitted at every origin, except that the many ETS models of a day are refitted every three weeks
and updated in between. Files already in OUTPUT are kept.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_data import Case, cases
from statsforecast.models import MSTL, AutoETS

MSTL_DAYS = 56
ETS_DAYS = 112
ETS_REFIT_DAYS = 21
ARX_HALF_LIFE = 120


class Peer:
    """A model that is asked for forecasts from one origin after another."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._fitted: list[AutoETS] = []
        self._calls = self._start = 0

    def forecast(self, past: np.ndarray, steps: int, per_period: int) -> np.ndarray:
        if self._name == "ARX":
            return ridge_arx(past, steps, per_period)
        if self._name == "MSTL":
            recent = past[-MSTL_DAYS * per_period :]
            return MSTL([per_period, 7 * per_period]).forecast(recent, steps)["mean"]
        # ETS has one short season, so each time of day gets its own model with a weekly one.
        columns = past.reshape(-1, per_period).T
        if self._calls % ETS_REFIT_DAYS == 0:
            self._start = columns.shape[1] - ETS_DAYS
            self._fitted = [AutoETS(7).fit(column[self._start :]) for column in columns]
        self._calls += 1
        ahead = [
            model.forward(column[self._start :], steps // per_period)["mean"]
            for model, column in zip(self._fitted, columns, strict=True)
        ]
        return np.column_stack(ahead).ravel()


def ridge_arx(past: np.ndarray, steps: int, per_period: int) -> np.ndarray:
    """For each time of day and horizon, regress on earlier days and the weekday."""
    days = (past.reshape(-1, per_period) - past.mean()) / past.std()
    origins = np.arange(8, len(days) + 1)
    last = days[origins - 1]
    shared = [last[:, -1], last[:, -per_period // 8 :].mean(axis=1), last.mean(axis=1)]
    shared += [3.0 * (origins % 7 == weekday) for weekday in range(7)]
    ahead = []
    for lead in range(steps // per_period):
        own = [days[origins - lag].T for lag in (1, 2, 7 - lead, 8 - lead)]
        inputs = np.stack(np.broadcast_arrays(*own, *shared), axis=2)
        seen = inputs[:, : -1 - lead]
        recency = 0.5 ** (np.arange(seen.shape[1], 0, -1) / ARX_HALF_LIFE)
        weighted = seen.transpose(0, 2, 1) * recency
        gram = weighted @ seen + 0.3 * np.eye(seen.shape[2])
        coefficients = np.linalg.solve(gram, weighted @ days[8 + lead :].T[:, :, None])
        ahead.append((inputs[:, -1:] @ coefficients).ravel())
    return np.concatenate(ahead) * past.std() + past.mean()


def without_gaps(past: pd.Series) -> np.ndarray:
    """Bridge short gaps, and fill long ones from the week before."""
    filled = past.interpolate(limit=2, limit_area="inside")
    for _ in range(3):
        filled = filled.fillna(filled.shift(freq="7D"))
    return filled.ffill().bfill().to_numpy()


def backtest(case: Case, peer: Peer) -> pd.DataFrame:
    """Return the scored periods' forecasts, in the columns of `phasecast backtest --output`."""
    horizons = (1, 7)
    tables = []
    for origin in pd.period_range(case.scored[0] - horizons[-1] + 1, case.scored[-1]):
        past = without_gaps(case.values[case.periods < origin])
        per_period = int((case.periods == origin).sum())
        forecast = peer.forecast(past, horizons[-1] * per_period, per_period).reshape(
            -1, per_period
        )
        for horizon in horizons:
            if (target := origin + horizon - 1) in case.scored:
                stamps = case.values.index[case.periods == target]
                columns = {
                    "timestamp": stamps,
                    "horizon": horizon,
                    "forecast": forecast[horizon - 1],
                }
                tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    for name in ("ARX", "MSTL", "AutoETS"):
        folder = arguments.output / name
        folder.mkdir(parents=True, exist_ok=True)
        for case in cases(arguments.data / "panel"):
            if not (path := folder / f"{case.name}.csv").exists():
                backtest(case, Peer(name)).to_csv(path, index=False)
            print(name, case.name, flush=True)


if __name__ == "__main__":
    main()
