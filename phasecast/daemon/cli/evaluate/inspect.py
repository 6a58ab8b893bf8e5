"""``phasecast inspect``: what is read from a file, and what is assumed or dropped."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from phasecast.daemon.cli.options import INPUT, Config, File, Flags, Json, with_flags
from phasecast.daemon.terminal import local_time, print_json, print_table, printable

if TYPE_CHECKING:
    from phasecast.adapters.files import Contents
    from phasecast.adapters.files.series.summary import Summary

_SERIES_SHOWN = 30
_NOTES_SHOWN = 40
_FACTS = {"time": "--time", "value": "--value", "series": "--series-column"}


@with_flags(*INPUT)
def inspect(file: File, *, config: Config = None, json: Json = False, flags: Flags) -> None:
    """Show what is read from a file, and what is assumed or dropped. Nothing is stored."""
    from phasecast.adapters.files import read_file
    from phasecast.adapters.files.series.summary import spacing_notes, summarise
    from phasecast.config.load import load_settings

    options = load_settings(config, file=file, flags=flags).sources[0]
    contents = read_file(file, options)
    summaries = [summarise(data) for data in contents.series]
    notes = [*contents.notes, *spacing_notes(summaries)]
    if json:
        each = [{"name": summary.name, **_figures([summary])} for summary in summaries]
        overall = {**_figures(summaries), "set_aside": contents.set_aside}
        print_json({**overall, "notes": notes, "series": each})
        return
    _print_facts(contents, options.timezone, assumed="timezone" not in options.model_fields_set)
    _print_series(summaries, options.timezone)
    print("\nNotes:" if notes else "\nNothing else was assumed, and nothing was dropped.")
    for note in notes[:_NOTES_SHOWN]:
        print(f"- {printable(note)}")
    if len(notes) > _NOTES_SHOWN:
        print(f"- and {len(notes) - _NOTES_SHOWN:,} more, which --json lists")


def _figures(summaries: Sequence["Summary"]) -> dict[str, object]:
    steps = {summary.step_seconds for summary in summaries if summary.step}
    total = sum(summary.total for summary in summaries)
    return {
        "readings": sum(summary.readings for summary in summaries),
        "first_utc": f"{min(summary.first for summary in summaries):%Y-%m-%dT%H:%M:%SZ}",
        "last_utc": f"{max(summary.last for summary in summaries):%Y-%m-%dT%H:%M:%SZ}",
        # The last digits of a long sum are rounding error.
        "sum": float(f"{total:.15g}") if math.isfinite(total) else None,
        "step_seconds": steps.pop() if len(steps) == 1 else None,
        "missing": sum(summary.missing for summary in summaries),
    }


def _print_facts(contents: "Contents", zone: str, *, assumed: bool) -> None:
    facts = contents.facts
    print(printable(f"Format: {facts['format']}"))
    for what, option in _FACTS.items():
        if what in facts:
            print(printable(f"{what.capitalize() + ':':7} {facts[what]} ({option})"))
    print(f"Zone:   {zone}{', as none was given' if assumed else ''} (--timezone)\n")


def _print_series(summaries: Sequence["Summary"], zone: str) -> None:
    numeric = ("readings", "missing", "lowest", "mean", "highest")
    rows = [
        (
            summary.name,
            local_time(summary.first, zone),
            local_time(summary.last, zone),
            summary.step_in_words,
            f"{summary.readings:,}",
            f"{summary.missing:,}",
            *(
                f"{number:,.7g}"
                for number in (summary.lowest, summary.total / summary.readings, summary.highest)
            ),
        )
        for summary in summaries[:_SERIES_SHOWN]
    ]
    print_table(("series", "first start", "last start", "step", *numeric), rows, numeric=numeric)
    if len(summaries) > _SERIES_SHOWN:
        print(f"and {len(summaries) - _SERIES_SHOWN:,} more series, which --json lists")
