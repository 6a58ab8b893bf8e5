"""The compiled steps of the coordinate descent.

Curves and warps are held at the grid's points. The action (g ∘ γ)√γ' reads g by Catmull-Rom
pieces and γ' by central differences. Each warp minimises ∫r² + λ∫((log γ')')², where r is its
curve's residual. The second term keeps √γ' from copying the noise, which would bias the trend.

Everything that is compiled together stays in this file, because numba's cache does not notice
edits to callees elsewhere. A first forecast waits for it, so Python calls only ``refine`` and
``update``, and they make no arrays: they work in the ``room`` that they are given.
"""

import math

from phasecast.models.arrays import Floats
from phasecast.models.compiled import inner, looped

_HALVINGS = 4
_DAMPING = 0.03


@inner
def _read(shape: Floats, time: float) -> tuple[float, float]:
    """Return g and g' at ``time``."""
    cells = len(shape) - 1
    position = time * cells
    cell = (int(position) if position < cells else cells - 1) if position > 0 else 0
    share = position - cell
    rise = shape[cell + 1] - shape[cell]
    left = shape[cell] - shape[cell - 1] - rise if cell > 0 else 0.0
    right = shape[cell + 2] - shape[cell + 1] - rise if cell < cells - 1 else 0.0
    bend = ((1 - share) * left - share * right) / 2
    slope = rise + (1 - 2 * share) * bend - share * (1 - share) * (left + right) / 2
    return shape[cell] + share * (rise + (1 - share) * bend), slope * cells


@inner
def _root_slope(warp: Floats, point: int) -> float:
    cells = len(warp) - 1
    if 0 < point < cells:
        return math.sqrt((warp[point + 1] - warp[point - 1]) * cells / 2)
    return math.sqrt((warp[1] if point == 0 else 1 - warp[cells - 1]) * cells)


@inner
def _roughness(warp: Floats) -> float:
    """Return ∫((log γ')')²."""
    total = 0.0
    for point in range(1, len(warp) - 1):
        before, after = warp[point] - warp[point - 1], warp[point + 1] - warp[point]
        # The squared step in log γ' to second order, and unbounded as a slope nears zero.
        total += (after - before) * (after - before) / (after * before)
    return total * (len(warp) - 1)


@inner
def _misfit(target: Floats, shape: Floats, warp: Floats) -> float:
    cells, total = len(warp) - 1, 0.0
    for point in range(cells + 1):
        residual = target[point] - _read(shape, warp[point])[0] * _root_slope(warp, point)
        total += (1.0 if 0 < point < cells else 0.5) * residual * residual
    return total / cells


@inner
def _linearise(
    target: Floats, shape: Floats, warp: Floats, penalty: float, system: Floats
) -> float:
    """Fill in the Gauss-Newton equations for a change of ``warp``, and return the objective.

    Each term involves three neighbouring points, so the matrix has five diagonals. Row ``k + 1``
    of ``system`` holds point k's diagonal, the two entries to its right, and its right-hand side.
    """
    cells = len(warp) - 1
    total = diagonal = beside = side = next_diagonal = next_side = 0.0
    for point in range(cells + 1):
        value, slope = _read(shape, warp[point])
        root, weight = _root_slope(warp, point), 0.5 / cells
        # The roughness is a sum of squares of √stiff·bend, whose slopes are the other three.
        stiff = bend = lower = upper = 0.0
        if 0 < point < cells:
            before, after = warp[point] - warp[point - 1], warp[point + 1] - warp[point]
            inverse, weight = 1 / (after * before), 1 / cells
            stiff, bend = penalty * cells * inverse, after - before
            lower = (after + before) * after * inverse / 2
            upper = (after + before) * before * inverse / 2
        residual, middle = target[point] - value * root, -lower - upper
        own, next_ = slope * root, value / (4 * weight * root)
        total += weight * residual * residual + stiff * bend * bend
        system[point, 0] = diagonal + weight * next_ * next_ + stiff * lower * lower
        system[point, 1] = beside + stiff * lower * middle - weight * next_ * own
        system[point, 2] = stiff * lower * upper - weight * next_ * next_
        system[point, 3] = side - weight * next_ * residual - stiff * lower * bend
        # The next two rows, as far as they are known.
        diagonal = next_diagonal + weight * own * own + stiff * middle * middle
        beside = weight * own * next_ + stiff * middle * upper
        side = next_side + weight * own * residual - stiff * middle * bend
        next_diagonal = weight * next_ * next_ + stiff * upper * upper
        next_side = weight * next_ * residual - stiff * upper * bend
    return total


@inner
def _solve(system: Floats, change: Floats) -> None:
    """Solve ``system`` for the inner points. The ends of a warp stay where they are."""
    cells = len(change) - 1
    # What the rows so far take from this one and the next.
    diagonal = beside = side = next_diagonal = next_side = 0.0
    for row in range(2, cells + 1):
        pivot, right = 1 / (system[row, 0] - diagonal), system[row, 3] - side
        near, far = system[row, 1] - beside, system[row, 2]
        diagonal, beside = next_diagonal + near * pivot * near, near * pivot * far
        side = next_side + near * pivot * right
        next_diagonal, next_side = far * pivot * far, far * pivot * right
        system[row, 1], system[row, 2], system[row, 3] = near * pivot, far * pivot, right * pivot
    change[0] = change[cells] = one = two = 0.0
    for row in range(cells, 1, -1):
        one, two = system[row, 3] - system[row, 1] * one - system[row, 2] * two, one
        change[row - 1] = one


@looped
def refine(
    targets: Floats,
    shape: Floats,
    warps: Floats,
    penalty: float,
    steps: int,
    objectives: Floats,
    system: Floats,
    room: Floats,
) -> None:
    """Improve each warp in place by damped Gauss-Newton steps, and set its objective.

    Args:
        targets: What (g ∘ γ)√γ' should match, shape (n_curves, n_points).
        penalty: λ, positive.
        system: Shape (n_points, 4).
        room: Shape (2, n_points).
    """
    count, points = warps.shape
    change, trial = room[0], room[1]
    for row in range(count):
        warp, target = warps[row], targets[row]
        for _ in range(steps):
            before = objectives[row] = _linearise(target, shape, warp, penalty, system)
            _solve(system, change)
            # No slope may lose more than two thirds in one step, so the warp keeps rising.
            length = 1.0
            for cell in range(points - 1):
                loss, rise = 1.5 * (change[cell] - change[cell + 1]), warp[cell + 1] - warp[cell]
                if loss * length > rise:
                    length = rise / loss
            for _ in range(_HALVINGS):
                for point in range(points):
                    trial[point] = warp[point] + length * change[point]
                after = _misfit(target, shape, trial) + penalty * _roughness(trial)
                if after < before:
                    objectives[row] = after
                    for point in range(points):
                        warp[point] = trial[point]
                    break
                length /= 2
            if objectives[row] > 0.999 * before:
                break


@inner
def _locate(warp: Floats, level: float, cell: int) -> tuple[int, float]:
    """Return the cell, from ``cell`` on, in which ``warp`` reaches ``level``, and how far in."""
    while cell < len(warp) - 2 and warp[cell + 1] < level:
        cell += 1
    return cell, (level - warp[cell]) / (warp[cell + 1] - warp[cell])


@inner
def recentre(warps: Floats, shares: Floats, roots: Floats, mean: Floats) -> None:
    """Take one step toward a weighted Karcher mean of the inverse warps that is the identity.

    The last two arguments are room, of n_points each.
    """
    count, points = warps.shape
    cells, width = points - 1, 1 / (points - 1)
    for point in range(points):
        mean[point] = 0.0
    for row in range(count):
        warp, cell, last, cosine = warps[row], 0, 0.0, 0.0
        for point in range(1, points):
            cell, share = _locate(warp, point * width, cell)
            roots[point] = math.sqrt(cell + share - last)
            cosine, last = cosine + roots[point] * width, cell + share
        pull = math.acos(cosine) / math.sqrt(1 - cosine * cosine) if cosine < 1 - 1e-9 else 1.0
        for point in range(1, points):
            mean[point] += shares[row] * pull * roots[point]
    for cell in range(cells):
        mean[cell + 1] = mean[cell] + mean[cell + 1] * mean[cell + 1]
    unit = 1 / mean[cells]
    for row in range(count):
        for point in range(1, cells):
            position = warps[row, point] * cells
            cell = int(position) if 0 <= position < cells else cells - 1
            rise = mean[cell + 1] - mean[cell]
            warps[row, point] = (mean[cell] + (position - cell) * rise) * unit


@inner
def _add_projection(curve: Floats, function: Floats, weight: float, total: Floats) -> None:
    """Add to ``total`` a multiple of the part of ``curve`` that lies along ``function``."""
    cells = len(curve) - 1
    product = -(curve[0] * function[0] + curve[cells] * function[cells]) / 2
    for point in range(cells + 1):
        product += curve[point] * function[point]
    product *= weight / cells
    for point in range(cells + 1):
        total[point] += product * function[point]


@inner
def _update_seasonal(
    targets: Floats,
    shares: Floats,
    functions: Floats,
    warps: Floats,
    seasonal: Floats,
    warped: Floats,
    room: Floats,
) -> None:
    """Add the mean unwarped residual to g, make g orthogonal to the basis, and set ``warped``.

    In the limit of a fine grid this is equation 6 of the paper. Unwarping the residuals in place
    of the curves spares g the blur of interpolation.
    """
    count, points = warps.shape
    width, change, between, residuals = 1 / (points - 1), room[0], room[1], room[2]
    for point in range(points):
        change[point] = between[point] = 0.0
    for row in range(count):
        warp, cell = warps[row], 0
        for point in range(points):
            root = warped[row, point] = _root_slope(warp, point)
            residuals[point] = targets[row, point] / root - _read(seasonal, warp[point])[0]
        for point in range(points):
            cell, share = _locate(warp, point * width, cell)
            residual = (1 - share) * residuals[cell] + share * residuals[cell + 1]
            change[point] += shares[row] * residual
            between[point] += shares[row] * share * (1 - share)
    # Read halfway between its points, a zigzag in g is invisible, so nothing else would stop it.
    for point in range(2, points - 2):
        near = seasonal[point - 1] + seasonal[point + 1]
        zigzag = 6 * seasonal[point] - 4 * near + seasonal[point - 2] + seasonal[point + 2]
        change[point] -= _DAMPING * between[point] * zigzag
    for point in range(points):
        seasonal[point] += change[point]
    for order in range(len(functions)):
        _add_projection(seasonal, functions[order], -1.0, seasonal)
    for row in range(count):
        for point in range(points):
            warped[row, point] *= _read(seasonal, warps[row, point])[0]


@inner
def update_trends(
    rests: Floats, shares: Floats, functions: Floats, own: int, trends: Floats, room: Floats
) -> None:
    """Set each curve's trend to the projection of what the seasonal shape leaves (equation 5).

    Args:
        shares: The curves' weights, which sum to 1.
        own: For this many leading functions each curve has a coefficient to itself.
    """
    count, points = rests.shape
    mean, shared = room[0], room[1]
    for point in range(points):
        mean[point] = shared[point] = 0.0
    for row in range(count):
        for point in range(points):
            mean[point] += shares[row] * rests[row, point]
    for order in range(own, len(functions)):
        _add_projection(mean, functions[order], 1.0, shared)
    for row in range(count):
        for point in range(points):
            trends[row, point] = shared[point]
        for order in range(own):
            _add_projection(rests[row], functions[order], 1.0, trends[row])


@looped
def update(
    curves: Floats,
    shares: Floats,
    functions: Floats,
    own: int,
    trends: Floats,
    seasonal: Floats,
    warps: Floats,
    warped: Floats,
    targets: Floats,
    costs: Floats,
    trend: Floats,
    room: Floats,
) -> tuple[float, float, float, float]:
    """Centre the warps, then update g, the trends and the rest of a ``Fit``, all in place.

    Args:
        targets: The curves less their trends.
        room: Shape (4, n_points).

    Returns:
        The residuals' mean square and their mean product at a lag of 1, the warps' mean roughness
        unless there are ``own`` coefficients, and the square of how far h and g have moved.
    """
    count, points = curves.shape
    for point in range(points):
        room[3, point] = seasonal[point]
    recentre(warps, shares, room[0], room[1])
    _update_seasonal(targets, shares, functions, warps, seasonal, warped, room)
    for row in range(count):
        for point in range(points):
            targets[row, point] = curves[row, point] - warped[row, point]
    update_trends(targets, shares, functions, own, trends, room)
    square = lagged = roughness = moved = 0.0
    for row in range(count):
        total = cost = last = 0.0
        for point in range(points):
            residual = targets[row, point] - trends[row, point]
            targets[row, point] = curves[row, point] - trends[row, point]
            total += residual * residual
            cost += (residual * residual + last * last) / 2 if point else 0.0
            lagged, last = lagged + shares[row] * residual * last, residual
        square, costs[row] = square + shares[row] * total, cost / (points - 1)
        roughness += 0.0 if own else shares[row] * _roughness(warps[row])
    for point in range(points):
        mean = 0.0
        for row in range(count):
            mean += shares[row] * trends[row, point]
        of_shape, of_trend = seasonal[point] - room[3, point], mean - trend[point]
        trend[point], weight = mean, 1.0 if 0 < point < points - 1 else 0.5
        # g has far more freedom than h, and a standard error to match.
        moved += weight * (of_shape * of_shape / points + of_trend * of_trend) / (points - 1)
    return square / points, lagged / points, roughness, moved
