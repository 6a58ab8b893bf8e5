"""The real series of the forecasting benchmarks, and the periods that are scored.

A data folder has ``panel/NAME.csv`` (timestamp, value, perhaps a covariate; readings within the
day) and ``long/NAME.csv`` (a date, then a column for each series; daily or monthly readings).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

SCORED_PERIODS = {"day": 84, "month": 36, "year": 10}
_FREQUENCIES = {"day": "D", "month": "M", "year": "Y"}


@dataclass(frozen=True)
class Case:
    """One series, on an even grid with NaN in its gaps."""

    name: str
    path: Path
    column: str
    period: str
    values: pd.Series

    @property
    def periods(self) -> pd.PeriodIndex:
        """The period of each value."""
        return self.values.index.to_period(_FREQUENCIES[self.period])

    @property
    def scored(self) -> pd.PeriodIndex:
        """The last periods, whose forecasts are compared."""
        return self.periods.unique()[-SCORED_PERIODS[self.period] :]


def cases(folder: Path) -> Iterator[Case]:
    """Read every series in ``folder``, which is a data folder's ``panel`` or ``long``."""
    for path in sorted(folder.glob("*.csv")):
        table = pd.read_csv(path, index_col=0, parse_dates=True)
        step = table.index.to_series().diff().median()
        if step < pd.Timedelta(days=1):
            period, columns = "day", ["value"]
        elif step == pd.Timedelta(days=1):
            period, columns = "month", list(table)
        else:
            period, columns, step = "year", list(table), "MS"
        for column in columns:
            name = path.stem if len(columns) == 1 else f"{path.stem}.{column}"
            yield Case(name, path, column, period, table[column].asfreq(step))
