"""The compiled loops of ``fill_gaps``."""

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.compiled import inner, strict

# A gap up to this share of the period is bridged by a line; a longer one would lose its peak.
_SHORT_GAP = 1 / 12


@inner
def _bridge(curve: Floats, seen: Mask) -> int:
    """Join the seen points by lines, hold the outermost ones, and return the longest gap."""
    last, longest = -1, 0
    for point in range(len(curve) + 1):
        if point == len(curve) or seen[point]:
            right = curve[point] if point < len(curve) else curve[last] if last >= 0 else 0.0
            left = curve[last] if last >= 0 else right
            for between in range(last + 1, point):
                curve[between] = left + (right - left) * (between - last) / (point - last)
            last, longest = point, max(longest, point - last - 1)
    return longest


@inner
def _donors_median(bridged: Floats, good: Integers, row: int, season: int, median: Floats) -> None:
    """Of the curves that stand in for ``row``: earlier ones if there are any, and like ones."""
    step, any_earlier = 1, good[0] < row
    for other in good:
        if other < row and (row - other) % season == 0:
            step = season
            break
    a = b = c = d = -1
    for k in range(len(good)):
        other = good[len(good) - 1 - k] if any_earlier else good[k]
        if not any_earlier or (other < row and (row - other) % step == 0):
            a, b, c, d = other, a, b, c
            if d >= 0:
                break
    for t in range(len(median)):
        one, two = bridged[a, t], bridged[b if b >= 0 else a, t]
        low, high = min(one, two), max(one, two)
        if c >= 0:
            three, four = bridged[c, t], bridged[d if d >= 0 else c, t]
            if d >= 0:
                low, high = max(low, min(three, four)), min(high, max(three, four))
            else:
                low = high = max(low, min(high, three))
        median[t] = (low + high) / 2


@strict
def fill_rows(
    curves: Floats,
    seen: Mask,
    rows: Integers,
    good: Integers,
    season: int,
    bridged: Floats,
    scratch: Floats,
) -> None:
    """Fill the gaps in ``rows`` of ``curves``. ``bridged`` comes as a copy of them."""
    n_points, profile, shift = curves.shape[1], scratch[0], scratch[1]
    for row in rows:
        _bridge(bridged[row], seen[row])
    for row in rows:
        longest = _bridge(curves[row], seen[row])
        if longest == n_points or longest > max(1.0, _SHORT_GAP * n_points):
            _donors_median(bridged, good, row, season, profile)
            for t in range(n_points):
                shift[t] = curves[row, t] - profile[t]
            _bridge(shift, seen[row])
            for t in range(n_points):
                if not seen[row, t]:
                    curves[row, t] = profile[t] + shift[t]
