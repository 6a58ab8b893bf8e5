"""The errors that reach a user as a message, never as a traceback."""


class InputError(ValueError):
    """Bad data, settings or usage. The message names the cause and the mend."""


class StorageError(RuntimeError):
    """The database could not be reached, read or written."""


class ClusterError(StorageError):
    """Dask cannot take work. Like the database, it is waited for, and no series is to blame."""
