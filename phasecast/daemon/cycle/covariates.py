"""Notice a named covariate that has stopped coming, while its last forecast still serves."""

import numpy as np

from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.curves import Archive
from phasecast.daemon.timegrid.spacing import describe
from phasecast.daemon.timegrid.zones import DAY

_FEWEST_RENEWALS = 4
# Versions closer together than this are one import, and show no habit.
_SHORTEST_HABIT = 240
_RENEWALS_MISSED = 3


def overdue_covariate(series: Series, archive: Archive, now: int) -> str | None:
    """Return what to tell the operator, if one has missed several of its usual renewals."""
    for name in series.shared:
        renewals = archive.renewals(name)
        if len(renewals) < _FEWEST_RENEWALS:
            continue
        usual, silence = float(np.median(np.diff(renewals))), now - renewals[-1]
        if usual >= _SHORTEST_HABIT and silence > max(_RENEWALS_MISSED * usual, DAY / 2):
            return (
                f"{name} has not been renewed for {describe(silence)}, so an old version is "
                "used; check what feeds it"
            )
    return None
