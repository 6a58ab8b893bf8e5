"""The errors that reach a user as a message, never as a traceback."""


class InputError(ValueError):
    """Bad data, settings or usage. The message names the cause and the mend."""


class SourceError(RuntimeError):
    """A source cannot be reached for now. The message holds no secret."""


class StorageError(RuntimeError):
    """The database could not be reached, read or written."""


class ClusterError(StorageError):
    """Dask cannot take work. Like the database, it is waited for, and no series is to blame."""
