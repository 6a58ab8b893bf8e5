"""How many periods each part of the detection looks at."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WindowLengths:
    """Numbers of periods.

    Attributes:
        shortest: A change has to last this long. Anything shorter is a run of odd periods.
        longest: The most recent periods that are set against the reference.
        reference: The most periods in the reference window, which ends where they begin.
        fewest: The record that it takes to know how much the series varies by itself.
        record: The most that is used for this.
    """

    per_year: float
    shortest: int
    longest: int
    reference: int
    fewest: int
    record: int


# By ``History.season``: days, weeks, months and years.
SPANS = {
    7: WindowLengths(per_year=365.25, shortest=6, longest=28, reference=56, fewest=28, record=182),
    52: WindowLengths(per_year=52.18, shortest=3, longest=8, reference=16, fewest=16, record=104),
    12: WindowLengths(per_year=12, shortest=3, longest=6, reference=24, fewest=18, record=120),
    1: WindowLengths(per_year=1, shortest=2, longest=4, reference=12, fewest=10, record=60),
}
