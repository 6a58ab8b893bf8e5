"""The real series of the forecasting benchmarks, and the periods that are scored.

A data folder has ``panel/NAME.csv``: timestamp, value and perhaps a covariate, within the day.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

SCORED_DAYS = 84


@dataclass(frozen=True)
class Case:
    """One series, on an even grid with NaN in its gaps."""

    name: str
    path: Path
    values: pd.Series

    @property
    def periods(self) -> pd.PeriodIndex:
        """The period of each value."""
        return self.values.index.to_period("D")

    @property
    def scored(self) -> pd.PeriodIndex:
        """The last periods, whose forecasts are compared."""
        return self.periods.unique()[-SCORED_DAYS:]


def cases(folder: Path) -> Iterator[Case]:
    """Read every series in ``folder``, which is a data folder's ``panel``."""
    for path in sorted(folder.glob("*.csv")):
        table = pd.read_csv(path, index_col=0, parse_dates=True)
        step = table.index.to_series().diff().median()
        yield Case(path.stem, path, table["value"].asfreq(step))
