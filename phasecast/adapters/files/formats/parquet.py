"""From a Parquet file to a table."""

from dataclasses import replace
from importlib import import_module

from phasecast.adapters.extras import require_extra
from phasecast.adapters.files import limits
from phasecast.adapters.files.paths import FileSnapshot
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.table import Table


def parquet_table(blob: FileSnapshot, origin: ReadLog) -> Table:
    from phasecast.adapters.files.formats.frames import frame_table  # It imports pandas.

    require_extra("parquet", "pyarrow", origin.error)
    arrow, parquet = import_module("pyarrow"), import_module("pyarrow.parquet")
    origin.facts["format"], origin.unit = "Parquet", "row"
    try:
        file = parquet.ParquetFile(arrow.BufferReader(blob.read()))
        about = file.metadata
        unpacked = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        too_large = (
            about.num_columns > limits.COLUMNS
            or about.num_rows * about.num_columns > limits.CELLS
            or unpacked > limits.FILE_BYTES
        )
        frame = None if too_large else file.read(use_threads=False).to_pandas(use_threads=False)
    # Damage in the metadata that pandas adds comes out as almost any error.
    except Exception:
        raise origin.error("this Parquet file is damaged or cut off; export it again") from None
    if frame is None:
        raise origin.error(
            f"it is over the limit of {limits.COLUMNS:,} columns, {limits.CELLS:,} cells or "
            f"{limits.in_mib(limits.FILE_BYTES)} unpacked; split it, and give the folder"
        )
    table = frame_table(frame, origin)
    return replace(table, lines=table.lines + 1)
