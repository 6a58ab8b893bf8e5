"""Finding the table in a JSON document, whichever way it is nested."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from phasecast.adapters.files import limits
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.table import fold, listing
from phasecast.adapters.files.times.spellings import is_stamp
from phasecast.errors import InputError

Record = dict[str, Any]
_Path = tuple[str, ...]


class Number(str):
    """A number, as the document spells it."""


def too_deep(origin: ReadLog) -> InputError:
    return origin.error(f"it is nested deeper than the limit of {limits.NESTING}; flatten it")


@dataclass(frozen=True)
class Records:
    """Makes flat records, whose keys are paths such as 'reading.value'.

    Attributes:
        wanted: The folded names of the columns that the options mention.
    """

    origin: ReadLog
    wanted: set[str]

    def in_document(self, node: Any, depth: int = 0) -> list[Record]:
        """Return the records, without the details that are the same for all of them."""
        if isinstance(node, dict) and not _is_keyed(node):
            details, records = self._split(node, depth)
            return records or ([details] if details else [])
        return self.in_item(node, depth)

    def in_item(self, node: Any, depth: int = 0) -> list[Record]:
        """Return the records of one of several things, each with the details of that thing."""
        if depth > limits.NESTING:
            raise too_deep(self.origin)
        if isinstance(node, list):
            return self._in_list(node, depth + 1)
        if not isinstance(node, dict):
            return [{"value": node}]
        if _is_keyed(node):
            key = "time" if _is_time(next(iter(node))) else "index"
            return [
                {key: name, **record}
                for name, item in node.items()
                for record in self.in_item(item, depth + 1)
            ]
        if not any(isinstance(value, (list, dict)) for value in node.values()):
            return [node]
        details, records = self._split(node, depth)
        # The item's own 'time' is not to be lost to one of a list inside it, nor the reverse.
        clashes = details.keys() & records[0].keys() if records else ()
        details = {f"outer.{k}" if k in clashes else k: value for k, value in details.items()}
        return [details | record for record in records] or [details]

    def _in_list(
        self, items: list[Any], depth: int, names: list[Any] | None = None
    ) -> list[Record]:
        if _is_flat(items):
            return [{f"column {at}": cell for at, cell in enumerate(items, 1)}] if items else []
        if not names and _is_header(items[0]):
            names, items = items[0], items[1:]
        if names and all(map(_is_flat, items)):
            return [dict(zip(map(str, names), row, strict=False)) for row in items]
        return [record for item in items for record in self.in_item(item, depth)]

    def _split(self, node: Record, depth: int) -> tuple[Record, list[Record]]:
        """Return an object's single values, and the records of the largest table in it."""
        leaves = dict(self._leaves(node, (), depth))
        details = {".".join(p): v for p, v in leaves.items() if not isinstance(v, (list, dict))}
        tables = dict(self._tables(leaves, depth))
        if not tables:
            return details, []

        def merit(path: _Path) -> tuple[int, int]:
            names = {fold(name) for name in tables[path][0]}
            names |= {fold(".".join((*path, name))) for name in tables[path][0]}
            return len(names & self.wanted), len(tables[path])

        best = max(tables, key=merit)
        alike = [path for path in tables if tables[path][0].keys() == tables[best][0].keys()]
        if others := [".".join(p) for p in tables if p not in alike and len(tables[p]) > 2]:
            self.origin.note(f"not read: {listing(others)}; --value with a key of theirs does")
        if len(alike) == 1:
            return details, tables[best]
        return details, [{"key": ".".join(p), **record} for p in alike for record in tables[p]]

    def _leaves(self, node: Record, path: _Path, depth: int) -> Iterator[tuple[_Path, Any]]:
        if depth + len(path) > limits.NESTING:
            raise too_deep(self.origin)
        for name, value in node.items():
            if isinstance(value, dict) and not _is_keyed(value):
                yield from self._leaves(value, (*path, name), depth)
            else:
                yield (*path, name), value

    def _tables(self, leaves: dict[_Path, Any], depth: int) -> Iterator[tuple[_Path, list[Record]]]:
        """Yield lists of records, and columns that stand side by side, with their paths."""
        side_by_side: defaultdict[tuple[_Path, int], Record] = defaultdict(dict)
        keyed: defaultdict[_Path, Record] = defaultdict(dict)
        for path, value in leaves.items():
            if not value or not isinstance(value, (list, dict)):
                continue
            if isinstance(value, list) and _is_flat(value):
                side_by_side[path[:-1], len(value)][path[-1]] = value
            elif isinstance(value, dict) and _is_flat(list(value.values())):
                keyed[path[:-1]][path[-1]] = value
            elif records := self._nested(path, leaves, depth + len(path)):
                yield path, records
        for (parent, _), columns in side_by_side.items():
            if len(columns) > 1 and "columns" not in columns:
                rows = zip(*columns.values(), strict=True)
                yield parent, [dict(zip(columns, row, strict=True)) for row in rows]
        for parent, columns in keyed.items():
            joined: defaultdict[str, Record] = defaultdict(dict)
            for name, cells in columns.items():
                for key, cell in cells.items():
                    joined[key][name] = cell
            yield parent, self.in_item(dict(joined), depth)

    def _nested(self, path: _Path, leaves: dict[_Path, Any], depth: int) -> list[Record]:
        """Return the records at a path, whose names and index may stand beside them."""
        value = leaves[path]
        if isinstance(value, dict):
            return self.in_item(value, depth)
        names, index = (leaves.get((*path[:-1], key)) for key in ("columns", "index"))
        records = self._in_list(value, depth, names if _is_flat(names) else None)
        if isinstance(index, list) and _is_flat(index) and len(index) == len(records):
            return [{"index": key, **record} for key, record in zip(index, records, strict=True)]
        return records


def _is_flat(items: object) -> bool:
    return isinstance(items, list) and not any(isinstance(item, (list, dict)) for item in items)


def _is_header(row: Any) -> bool:
    return _is_flat(row) and all(type(cell) is str and not cell[:1].isdigit() for cell in row)


def _is_time(key: str) -> bool:
    return is_stamp(key) or (key.isdigit() and len(key) >= 8)


def _is_keyed(node: Record) -> bool:
    """Say whether an object's keys are stamps or row numbers, and so data rather than names."""
    keys = list(islice(node, 3))
    return bool(keys) and all(key.isdigit() or _is_time(key) for key in keys)
