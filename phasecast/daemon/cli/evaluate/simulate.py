"""``phasecast simulate``: data to try things on."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from phasecast.daemon.cli.output_files import check_new, replacing
from phasecast.errors import InputError

# For each change: the simulator's argument, and its value before and after.
_CHANGES = {
    "level": ("level", 1.0, 1.1),
    "timing": ("delay_hours", 0.0, 1.0),
    "shape": ("noon_peak", 0.0, 40.0),
}


def simulate(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The CSV file to write.")] = Path(
        "simulated.csv"
    ),
    *,
    days: Annotated[int, typer.Option(min=1, max=10_000, metavar="N", help="How many days.")] = 180,
    series: Annotated[
        int, typer.Option(min=1, metavar="N", help="More than one adds a column 'series'.")
    ] = 1,
    step_minutes: Annotated[
        int, typer.Option(min=1, max=360, metavar="N", help="Time between readings.")
    ] = 60,
    last_day: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The last day.  [default: yesterday]"
        ),
    ] = None,
    change: Annotated[
        Literal["level", "timing", "shape"] | None,
        typer.Option(
            metavar="level|timing|shape", help="Change the first series for its last 14 days."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The random seed.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write simulated demand: two peaks a day, quieter weekends, wandering level and timing."""
    import numpy as np
    import pandas as pd

    from phasecast.models.simulation import simulate_days

    check_new(file, force=force)
    if 1440 % step_minutes:
        raise InputError(f"--step-minutes {step_minutes} does not divide a day; try 15, 30 or 60")
    n_points = 1440 // step_minutes
    end = (last_day or datetime.now(UTC) - timedelta(days=1)).date()
    dates = pd.date_range(end=end, periods=days)
    times = pd.date_range(dates[0], periods=days * n_points, freq=f"{step_minutes}min")
    stamps = times.strftime("%Y-%m-%dT%H:%M:%S")
    with replacing(file) as draft, draft.open("w", newline="") as stream:
        for number in range(series):
            changes: dict[str, Any] = {}
            if change and number == 0:
                argument, before, after = _CHANGES[change]
                changes[argument] = np.where(np.arange(days) < days - 14, before, after)
            rng = np.random.default_rng([seed, number])
            curves = simulate_days(dates.day_of_week.to_numpy(np.int64), n_points, rng, **changes)
            table = pd.DataFrame({"timestamp": stamps, "value": curves.ravel().round(2)})
            if series > 1:
                table.insert(1, "series", f"simulated-{number + 1}")
            table.to_csv(stream, index=False, header=number == 0)
    hint = " --series-column series" if series > 1 else ""
    print(f"Wrote {days} simulated days. Next: phasecast run {file}{hint}")
