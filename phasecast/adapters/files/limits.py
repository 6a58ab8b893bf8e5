"""What is refused for its size. Each limit is well above real use; docs/input.md lists them."""

MIB = 2**20

FILE_BYTES = 2048 * MIB
# JSON, XML and workbooks take many times their size in memory.
DOCUMENT_BYTES = 512 * MIB
LINE_CHARACTERS = MIB
COLUMNS = 20_000
CELLS = 100_000_000
NESTING = 32
ARCHIVE_MEMBERS = 10_000
SERIES = 200_000
SPAN_YEARS = 400
GAP_YEARS = 10


def unpacked_bytes(packed: int) -> int:
    """Return how much an archive may hold. Real tables shrink to a fiftieth at best."""
    return min(FILE_BYTES, max(256 * MIB, 250 * packed))


def bad_rows(rows: int) -> float:
    """Return how many of a file's rows may be set aside; a cell of a wide one is a fraction."""
    return max(rows / 50, min(5, rows / 10))


def in_mib(size: int) -> str:
    return f"{size // MIB:,} MiB"
