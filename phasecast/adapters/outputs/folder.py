"""Forecasts as files in a folder."""

from phasecast.adapters.atomic import replacing
from phasecast.adapters.deadline import Deadline, OverdueError
from phasecast.adapters.outputs.errors import SeriesRefusedError
from phasecast.adapters.outputs.formats import Rows, as_csv, as_json, as_parquet
from phasecast.adapters.outputs.names import file_stem
from phasecast.adapters.sinks import DeliveryError
from phasecast.config.outputs import FileOutput

_FORMATS = {"csv": as_csv, "json": as_json, "parquet": as_parquet}


class Folder:
    def __init__(self, settings: FileOutput) -> None:
        if settings.path.is_file():
            raise settings.error(
                f"{settings.path} is a file; name a folder, as each series gets a file of its own"
            )
        self._folder, self._format = settings.path, settings.format
        # A network drive can hang.
        self._deadline = Deadline(settings.timeout_seconds)

    def write(self, series: str, rows: Rows) -> None:
        path = self._folder / f"{file_stem(series)}.{self._format}"
        content = _FORMATS[self._format](rows)

        def save() -> None:
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft:
                draft.write_bytes(content)

        try:
            self._deadline.run(save)
        except (OSError, OverdueError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            # Only the last step names a second file. It fails if, say, a spreadsheet has it open.
            kind = SeriesRefusedError if getattr(error, "filename2", None) else DeliveryError
            raise kind(f"cannot write {path}: {reason}; check the folder and its disk") from None

    def close(self) -> None:
        """Nothing stays open between writes."""
