"""The record of one reading: what was decided, assumed and set aside.

A file may be read in parts: a large one block by block, a growing one from where it ended. That
must give what reading it at once would. So whatever is judged from more than one row goes through
`ReadLog.decide`, and a part that judges otherwise, or cannot judge, raises `PartError`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from phasecast.adapters.files import limits
from phasecast.adapters.files.tables.cells import Ints
from phasecast.errors import InputError

_BAD_ROWS_SHOWN = 10


class PartError(Exception):
    """A part of a file cannot be read without the rest."""


class LineError(InputError):
    """A fault at a certain line."""


class MixedSeriesError(LineError):
    """Rows of several series, which a column would tell apart."""


class NoReadingsError(InputError):
    """A table that could be read, and holds no readings."""


@dataclass
class ReadLog:
    """All fields are JSON, so that a cursor can carry them to the next part.

    Attributes:
        name: Stands for the file in messages.
        unit: What ``lines`` count, and ``noun``, what a table's row is in the file.
        strict: One bad row refuses the file.
        divisible: More rows could not change how the ones so far are read.
        ends_in_aside: The last row was skipped as a footer, which it is only while it is last.
        held_back: The last line was left unread, as it may not be finished.
        facts: The format and the columns in use, in words.
        tallies: For each remark on rows, their number and the first one's line.
        bad_rows: The first few lines that were set aside, with their reasons.
        bad_weight: ``bad_count``, less for rows of which only some series are bad.
        cell_count: How many cells of values have gone into series, and ``replaced_count``, the
            most that later rows can have replaced.
    """

    name: str
    unit: str = "line"
    noun: str = "row"
    strict: bool = False
    is_part: bool = False
    divisible: bool = True
    ends_in_aside: bool = False
    held_back: bool = False
    decisions: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    tallies: dict[str, list[int]] = field(default_factory=dict)
    row_count: int = 0
    bad_rows: list[tuple[int, str]] = field(default_factory=list)
    bad_count: int = 0
    bad_weight: float = 0
    cell_count: int = 0
    replaced_count: int = 0

    def scratch(self) -> "ReadLog":
        """Return a log for rows that were read before, and are not to be counted twice."""
        return replace(self, decisions={**self.decisions}, facts={}, remarks=[], tallies={})

    def error(
        self, problem: str, line: int | None = None, kind: type[LineError] = LineError
    ) -> InputError:
        if line is None:
            return InputError(f"{self.name}: {problem}")
        return kind(f"{self.name}, {self.unit} {line}: {problem}")

    def no_readings(self, problem: str) -> NoReadingsError:
        return NoReadingsError(f"{self.name}: {problem}")

    def decide(self, question: str, answer: object) -> None:
        """Record a judgement that all parts of the file must share."""
        if self.decisions.setdefault(question, answer) != answer:
            self.forbid_parts()

    def recall(self, question: str) -> Any:
        """Return what the parts before this one decided, or None."""
        return self.decisions.get(question) if self.is_part else None

    def require_whole(self) -> None:
        """Say that the rows at hand can only be read together with all others."""
        if self.is_part:
            raise PartError

    def forbid_parts(self) -> None:
        """Say that this holds for any rows still to come as well."""
        self.divisible = False
        self.require_whole()

    def note(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def tally(self, lines: Ints, what: str) -> None:
        """Count rows that something is true of."""
        if len(lines):
            first = int(lines.min())
            count, earlier = self.tallies.get(what, (0, first))
            self.tallies[what] = [count + len(lines), min(first, earlier)]

    def set_aside(self, lines: Ints, reason: Callable[[int], str], weight: float = 1) -> None:
        """Count bad rows; ``reason`` is given a position in ``lines``."""
        shown = [(int(line), reason(at)) for at, line in enumerate(lines[:_BAD_ROWS_SHOWN])]
        self.bad_rows = sorted({*self.bad_rows, *shown})[:_BAD_ROWS_SHOWN]
        self.bad_count += len(lines)
        self.bad_weight += weight * len(lines)

    def check_bad_rows(self) -> None:
        """Refuse the file if too much of it was set aside."""
        allowed = 0 if self.strict else limits.bad_rows(self.row_count)
        if self.bad_weight > allowed:
            line, reason = self.bad_rows[0]
            if allowed >= 1:
                reason += f" (over {int(allowed):,} rows are bad, too many to set aside)"
            raise self.error(reason, line)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [*self.remarks]
        for what, (count, line) in sorted(self.tallies.items(), key=lambda t: (t[1][1], t[0])):
            place = f"{self.unit} {line}" if count == 1 else f"from {self.unit} {line}"
            notes.append(f"{self._counted(count)} ({place}): {what}")
        if self.bad_count:
            notes.append(
                f"{self._counted(self.bad_count)} set aside as bad; --strict refuses such a file"
            )
        notes += [f"{self.unit} {line} was set aside: {why}" for line, why in self.bad_rows]
        if self.held_back:
            notes.append(
                "the last line has no line end and may be cut off, so it is held back; "
                "end it if it is complete"
            )
        return tuple(notes)

    def _counted(self, count: int) -> str:
        return f"{count} {self.noun}{'' if count == 1 else 's'}"
