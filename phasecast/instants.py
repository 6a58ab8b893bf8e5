"""Unix times as datetimes, on every platform."""

from datetime import UTC, datetime, timedelta, tzinfo

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def moment(seconds: float, zone: tzinfo = UTC) -> datetime:
    """Return the instant at Unix time ``seconds``, on the clock of ``zone``.

    The standard library's own conversion asks the system, and Windows knows no time before 1970.
    """
    return (_EPOCH + timedelta(seconds=seconds)).astimezone(zone)
