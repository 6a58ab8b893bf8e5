"""The SQL with which each database finds a series' rows, and reads packed numbers and lists."""

from abc import ABC, abstractmethod

_MOST_POINTS = 48


class Wording(ABC):
    """Pieces of a view. The series is ``s``, and a block is ``b``."""

    def rows_of(self, table: str, alias: str) -> str:
        """Join the series' rows of a table that is keyed by day, with a look-up for each day."""
        lowest = f"SELECT min(day) FROM {table}"
        days = (
            f"WITH RECURSIVE days (found) AS ({lowest} UNION ALL "
            f"SELECT ({lowest} WHERE day > found) FROM days WHERE found IS NOT NULL) "
            "SELECT found FROM days"
        )
        among = f"{alias}.day {self._among(days)} AND {alias}.series_id = s.id"
        return self.join(f"{table} {alias}", among)

    @abstractmethod
    def join(self, table: str, condition: str) -> str:
        """Join a table in which the rows so far can be looked up."""

    def apart(self, union: str, like: str) -> str:
        """Keep a union from being merged into a user's join, where it may be unpacked for each row.

        Args:
            like: The columns and tables of a query whose types are the union's.
        """
        return union

    @abstractmethod
    def instant(self, seconds: str) -> str:
        """Convert a Unix time."""

    @abstractmethod
    def points(self, columns: int) -> tuple[str, list[str]]:
        """Return the joins that give a row for each point ``n.key`` of a block, and its columns."""

    @abstractmethod
    def entries(self, text: str, alias: str, item: int | None = None) -> str:
        """Join the ``key`` and ``value`` of each entry of a JSON list, or of an item of it."""

    @abstractmethod
    def number(self, value: str, *path: int | str) -> str:
        """Return the whole number that is an entry's value, or that lies at a path within it."""

    @abstractmethod
    def _among(self, query: str) -> str: ...


class Sqlite(Wording):
    """Needs nothing but version 3.34 with JSON1."""

    def join(self, table: str, condition: str) -> str:
        # This fixes the order, which SQLite would choose without any statistics.
        return f"CROSS JOIN {table} ON {condition}"

    def apart(self, union: str, like: str) -> str:
        # No union with a DISTINCT is merged, yet conditions still reach its parts.
        return f"SELECT DISTINCT {like} WHERE FALSE UNION ALL {union}"

    def instant(self, seconds: str) -> str:
        return f"CAST(strftime('%Y-%m-%dT%H:%M:%S+00:00', {seconds}, 'unixepoch') AS TEXT)"

    def points(self, columns: int) -> tuple[str, list[str]]:
        # A byte's value is its place among all bytes.
        joins = f"""
            CROSS JOIN (SELECT x'{bytes(range(1, 256)).hex()}' AS bytes) e
            CROSS JOIN json_each(substr('[{"0," * _MOST_POINTS}', 1, 2 * b.points) || ']') n
        """
        return joins, [self._unpacked(column) for column in range(columns)]

    def entries(self, text: str, alias: str, item: int | None = None) -> str:
        path = "" if item is None else f", '$[{item}]'"
        return f"CROSS JOIN json_each({text}{path}) {alias}"

    def number(self, value: str, *path: int | str) -> str:
        steps = "".join(f"[{at}]" if isinstance(at, int) else f"[' || {at} || ']" for at in path)
        return f"json_extract({value}, '${steps}')" if path else value

    def _among(self, query: str) -> str:
        return f"IN ({query})"

    def _unpacked(self, column: int) -> str:
        bit = f"({column} * b.points + n.key) * b.width"
        high, middle, low = (
            f"instr(e.bytes, substr(b.numbers, {bit} / 8 + {k}, 1))" for k in "123"
        )
        window = f"({high} * 65536 + {middle} * 256 + {low})"
        return f"({window} >> (24 - b.width - {bit} % 8) & ((1 << b.width) - 1))"


class Postgresql(Wording):
    """OFFSET 0 keeps a subquery from being worked out again wherever its columns are named."""

    def join(self, table: str, condition: str) -> str:
        return f"JOIN {table} ON {condition}"

    def instant(self, seconds: str) -> str:
        return f"to_timestamp({seconds})"

    def points(self, columns: int) -> tuple[str, list[str]]:
        each = range(columns)
        heads = [
            f"substring(t.bits FROM {32 * k + 1} FOR 32)::bit(32)::integer AS h{k}" for k in each
        ]
        differences = []
        for k in each:
            width, earlier = f"(h{k} & 31)", " + ".join(f"(h{j} & 31)" for j in range(k)) or "0"
            bit = f"{32 * columns + 1} + ({earlier}) * b.points + {width} * n.key"
            window = f"substring(t.bits FROM {bit} FOR 32)::bit(32)::bigint"
            differences.append(f"(h{k} >> 5) + ({window} >> (32 - {width})) AS d{k}")
        joins = f"""
            CROSS JOIN LATERAL (SELECT ('x' || encode(b.numbers, 'hex'))::varbit AS bits OFFSET 0) t
            CROSS JOIN LATERAL (SELECT {", ".join(heads)} OFFSET 0) h
            CROSS JOIN LATERAL ({self._counting("b.points")}) n
            CROSS JOIN LATERAL (SELECT {", ".join(differences)} OFFSET 0) d
        """
        return joins, [f"({' + '.join(f'd{j}' for j in range(k + 1))})" for k in each]

    def entries(self, text: str, alias: str, item: int | None = None) -> str:
        listed = f"{text}::jsonb" if item is None else f"{text} -> {item}"
        counted = self._counting("jsonb_array_length(l.entries)")
        return f"""
            CROSS JOIN LATERAL (
                SELECT c.key, l.entries -> c.key AS value
                FROM (SELECT {listed} AS entries OFFSET 0) l CROSS JOIN LATERAL ({counted}) c
            ) {alias}
        """

    def number(self, value: str, *path: int | str) -> str:
        return f"({' -> '.join([value, *map(str, path)])})::bigint"

    def _among(self, query: str) -> str:
        return f"= ANY (ARRAY({query}))"

    def _counting(self, count: str) -> str:
        # A series would be planned as 1,000 rows, which makes small queries seem worth compiling.
        return f"SELECT unnest(ARRAY(SELECT generate_series(0, {count} - 1))) AS key"
