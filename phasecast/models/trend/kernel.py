"""The compiled steps of the coordinate descent.

Curves and warps are held at the grid's points. The action (g ∘ γ)√γ' reads g by Catmull-Rom
pieces and γ' by central differences. Each warp minimises ∫r² + λ∫((log γ')')², where r is its
curve's residual. The second term keeps √γ' from copying the noise, which would bias the trend.

Everything that is compiled together stays in this file, because numba's cache does not notice
edits to callees elsewhere.
"""

import math

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import compiled, looped

# Curves come at unit spread. A fit better than this counts as exact, so that λ stays positive.
_EXACT = 1e-6
# However smooth the residuals, a curve is worth this many independent readings.
_FEWEST_READINGS = 4.0
_PENALTY_SHARE = 0.3
_HALVINGS = 4
_DAMPING = 0.03


@looped
def _read(shape: Floats, time: float) -> tuple[float, float]:
    """Return g and g' at ``time``."""
    cells = len(shape) - 1
    position = time * cells
    cell = max(min(int(position), cells - 1), 0)
    share = position - cell
    rise = shape[cell + 1] - shape[cell]
    left = shape[cell] - shape[cell - 1] - rise if cell > 0 else 0.0
    right = shape[cell + 2] - shape[cell + 1] - rise if cell < cells - 1 else 0.0
    bend = ((1 - share) * left - share * right) / 2
    slope = rise + (1 - 2 * share) * bend - share * (1 - share) * (left + right) / 2
    return shape[cell] + share * (rise + (1 - share) * bend), slope * cells


@looped
def _root_slope(warp: Floats, point: int) -> float:
    cells = len(warp) - 1
    if 0 < point < cells:
        return math.sqrt((warp[point + 1] - warp[point - 1]) * cells / 2)
    return math.sqrt((warp[1] if point == 0 else 1 - warp[cells - 1]) * cells)


@looped
def _weight(point: int, cells: int) -> float:
    return (1.0 if 0 < point < cells else 0.5) / cells


@looped
def act(shape: Floats, warps: Floats, warped: Floats) -> None:
    """Set each row of ``warped`` to (g ∘ γ)√γ'."""
    for row in range(len(warps)):
        warp = warps[row]
        for point in range(len(shape)):
            warped[row, point] = _read(shape, warp[point])[0] * _root_slope(warp, point)


@looped
def _roughness(warp: Floats) -> float:
    """Return ∫((log γ')')²."""
    total = 0.0
    for point in range(1, len(warp) - 1):
        before, after = warp[point] - warp[point - 1], warp[point + 1] - warp[point]
        # The squared step in log γ' to second order, and unbounded as a slope nears zero.
        total += (after - before) ** 2 / (after * before)
    return total * (len(warp) - 1)


@looped
def _objective(target: Floats, shape: Floats, warp: Floats, penalty: float) -> float:
    misfit = 0.0
    for point in range(len(warp)):
        residual = target[point] - _read(shape, warp[point])[0] * _root_slope(warp, point)
        misfit += _weight(point, len(warp) - 1) * residual**2
    return misfit + penalty * _roughness(warp)


@looped
def _linearise(
    target: Floats, shape: Floats, warp: Floats, penalty: float, system: Floats
) -> float:
    """Fill in the Gauss-Newton equations for a change of ``warp``, and return the objective.

    Each term involves three neighbouring points, so the matrix has five diagonals. Row ``k + 1``
    of ``system`` holds point k's diagonal, the two entries to its right, and its right-hand side.
    """
    cells = len(warp) - 1
    system[:] = 0
    total = 0.0
    for point in range(cells + 1):
        value, slope = _read(shape, warp[point])
        root, weight = _root_slope(warp, point), _weight(point, cells)
        residual = target[point] - value * root
        own, next_ = slope * root, value / (4 * weight * root)
        total += weight * residual**2
        lower = middle = upper = bend = 0.0
        if 0 < point < cells:
            before, after = warp[point] - warp[point - 1], warp[point + 1] - warp[point]
            inverse = 1 / (after * before)
            scale = math.sqrt(penalty * cells * inverse)
            bend = (after - before) * scale
            lower = scale * (after + before) * after * inverse / 2
            upper = scale * (after + before) * before * inverse / 2
            middle = -lower - upper
            total += bend**2
        system[point, 0] += weight * next_**2 + lower**2
        system[point, 1] += lower * middle - weight * next_ * own
        system[point, 2] += lower * upper - weight * next_**2
        system[point, 3] -= weight * next_ * residual + lower * bend
        system[point + 1, 0] += weight * own**2 + middle**2
        system[point + 1, 1] += weight * own * next_ + middle * upper
        system[point + 1, 3] += weight * own * residual - middle * bend
        system[point + 2, 0] += weight * next_**2 + upper**2
        system[point + 2, 3] += weight * next_ * residual - upper * bend
    return total


@looped
def _solve(system: Floats, change: Floats) -> None:
    """Solve ``system`` for the inner points. The ends of a warp stay where they are."""
    cells = len(change) - 1
    for row in range(2, cells + 1):
        pivot = 1 / system[row, 0]
        near, far = system[row, 1] * pivot, system[row, 2] * pivot
        system[row + 1, 0] -= near * system[row, 1]
        system[row + 1, 1] -= near * system[row, 2]
        system[row + 1, 3] -= near * system[row, 3]
        system[row + 2, 0] -= far * system[row, 2]
        system[row + 2, 3] -= far * system[row, 3]
        system[row, 1], system[row, 2], system[row, 3] = near, far, system[row, 3] * pivot
    change[0] = change[cells] = one = two = 0.0
    for row in range(cells, 1, -1):
        one, two = system[row, 3] - system[row, 1] * one - system[row, 2] * two, one
        change[row - 1] = one


@compiled
def refine(targets: Floats, shape: Floats, warps: Floats, penalty: float, steps: int) -> Floats:
    """Improve each warp in place by damped Gauss-Newton steps, and return its objective.

    Args:
        targets: What (g ∘ γ)√γ' should match, shape (n_curves, n_points).
        penalty: λ, positive.
    """
    count, points = warps.shape
    system, change, trial = np.empty((points + 2, 4)), np.empty(points), np.empty(points)
    objectives = np.empty(count)
    for row in range(count):
        warp, target = warps[row], targets[row]
        for _ in range(steps):
            before = objectives[row] = _linearise(target, shape, warp, penalty, system)
            _solve(system, change)
            # No slope may lose more than two thirds in one step, so the warp keeps rising.
            length = 1.0
            for cell in range(points - 1):
                loss, room = change[cell] - change[cell + 1], (warp[cell + 1] - warp[cell]) / 1.5
                if loss * length > room:
                    length = room / loss
            for _ in range(_HALVINGS):
                for point in range(points):
                    trial[point] = warp[point] + length * change[point]
                after = _objective(target, shape, trial, penalty)
                if after < before:
                    objectives[row] = after
                    for point in range(points):
                        warp[point] = trial[point]
                    break
                length /= 2
            if objectives[row] > 0.999 * before:
                break
    return objectives


@looped
def _locate(warp: Floats, level: float, cell: int) -> tuple[int, float]:
    """Return the cell, from ``cell`` on, in which ``warp`` reaches ``level``, and how far in."""
    while cell < len(warp) - 2 and warp[cell + 1] < level:
        cell += 1
    return cell, (level - warp[cell]) / (warp[cell + 1] - warp[cell])


@compiled
def recentre(warps: Floats, shares: Floats) -> None:
    """Take one step toward a weighted Karcher mean of the inverse warps that is the identity."""
    count, points = warps.shape
    cells = points - 1
    roots, mean = np.empty(cells), np.zeros(points)
    for row in range(count):
        warp, cell, last, cosine = warps[row], 0, 0.0, 0.0
        for point in range(1, points):
            cell, share = _locate(warp, point / cells, cell)
            inverse = cell + share
            roots[point - 1] = math.sqrt(inverse - last)
            cosine += roots[point - 1] / cells
            last = inverse
        angle = math.acos(min(cosine, 1.0))
        pull = shares[row] * (angle / math.sin(angle) if angle > 0 else 1.0)
        for cell in range(cells):
            mean[cell + 1] += pull * roots[cell]
    for cell in range(cells):
        mean[cell + 1] = mean[cell] + mean[cell + 1] ** 2
    for row in range(count):
        for point in range(1, cells):
            position = warps[row, point] * cells
            cell = min(int(position), cells - 1)
            rise = mean[cell + 1] - mean[cell]
            warps[row, point] = (mean[cell] + (position - cell) * rise) / mean[cells]


@looped
def _inner(one: Floats, other: Floats) -> float:
    cells = len(one) - 1
    total = (one[0] * other[0] + one[cells] * other[cells]) / 2
    for point in range(1, cells):
        total += one[point] * other[point]
    return float(total / cells)


@compiled
def _update_seasonal(
    targets: Floats, shares: Floats, functions: Floats, warps: Floats, seasonal: Floats
) -> None:
    """Add the mean unwarped residual to g, and make g orthogonal to the basis.

    In the limit of a fine grid this is equation 6 of the paper. Unwarping the residuals in place
    of the curves spares g the blur of interpolation.
    """
    count, points = warps.shape
    cells = points - 1
    change, between, residuals = np.zeros(points), np.zeros(points), np.empty(points)
    for row in range(count):
        warp, cell = warps[row], 0
        for point in range(points):
            unscaled = targets[row, point] / _root_slope(warp, point)
            residuals[point] = unscaled - _read(seasonal, warp[point])[0]
        for point in range(points):
            cell, share = _locate(warp, point / cells, cell)
            residual = (1 - share) * residuals[cell] + share * residuals[cell + 1]
            change[point] += shares[row] * residual
            between[point] += shares[row] * share * (1 - share)
    # Read halfway between its points, a zigzag in g is invisible, so nothing else would stop it.
    for point in range(2, cells - 1):
        near = seasonal[point - 1] + seasonal[point + 1]
        zigzag = 6 * seasonal[point] - 4 * near + seasonal[point - 2] + seasonal[point + 2]
        change[point] -= _DAMPING * between[point] * zigzag
    for point in range(points):
        seasonal[point] += change[point]
    for order in range(len(functions)):
        coefficient = _inner(seasonal, functions[order])
        for point in range(points):
            seasonal[point] -= coefficient * functions[order, point]


@compiled
def update_trends(
    curves: Floats, shares: Floats, functions: Floats, own: int, warped: Floats, trends: Floats
) -> None:
    """Set each curve's trend to the projection of what the seasonal shape leaves (equation 5).

    Args:
        shares: The curves' weights, which sum to 1.
        own: For this many leading functions each curve has a coefficient to itself.
    """
    count, points = curves.shape
    rest, mean, shared = np.empty(points), np.zeros(points), np.zeros(points)
    trends[:] = 0
    for row in range(count):
        for point in range(points):
            rest[point] = curves[row, point] - warped[row, point]
            mean[point] += shares[row] * rest[point]
        for order in range(own):
            coefficient = _inner(rest, functions[order])
            for point in range(points):
                trends[row, point] += coefficient * functions[order, point]
    for order in range(own, len(functions)):
        coefficient = _inner(mean, functions[order])
        for point in range(points):
            shared[point] += coefficient * functions[order, point]
    for row in range(count):
        for point in range(points):
            trends[row, point] += shared[point]


@looped
def choose_penalty(
    targets: Floats, warped: Floats, warps: Floats, shares: Floats, stiffness: float
) -> tuple[float, float]:
    """Return λ, and the residuals' variance over the number of independent readings in a curve.

    A λ in proportion to the latter is a Brownian prior on log γ'. Residuals that are smooth, as
    when a whole day is high, count as few readings and so bend the warps little.
    """
    count, points = targets.shape
    square, lagged, roughness = _EXACT, 0.0, 1e-300
    for row in range(count):
        roughness += shares[row] * _roughness(warps[row])
        last = 0.0
        for point in range(points):
            residual = targets[row, point] - warped[row, point]
            square += shares[row] * residual**2 / points
            lagged += shares[row] * residual * last / points
            last = residual
    correlation = max(lagged, 0.0) / square
    readings = max(points * (1 - correlation) / (1 + correlation), min(_FEWEST_READINGS, points))
    noise = square / readings
    # Warps that are really rough, once held back, leave smooth residuals, which would hold them
    # back further. So the penalty gives way before it rivals the cost, unless they are white.
    least = stiffness * square * (1 - correlation) / points
    return min(stiffness * noise, max(_PENALTY_SHARE * square / roughness, least)), noise


@looped
def _subtract(curves: Floats, trends: Floats, targets: Floats) -> None:
    for row in range(len(curves)):
        for point in range(curves.shape[1]):
            targets[row, point] = curves[row, point] - trends[row, point]


@compiled
def descend(
    curves: Floats,
    shares: Floats,
    functions: Floats,
    own: int,
    stiffness: float,
    tolerance: float,
    rounds: int,
    trends: Floats,
    seasonal: Floats,
    warps: Floats,
    warped: Floats,
) -> tuple[float, bool]:
    """Update the last four arguments in turn and in place, at most ``rounds`` times.

    Centring can raise the cost, so convergence is judged by how far h and g move in a round:
    less than ``tolerance`` standard errors.

    Returns:
        λ at the end, and whether the descent converged.
    """
    count, points = curves.shape
    targets, moves = np.empty_like(curves), np.zeros((2, points))
    _subtract(curves, trends, targets)
    penalty = 0.0
    for round_ in range(rounds):
        if round_:
            refine(targets, seasonal, warps, penalty, 1)
        recentre(warps, shares)
        _update_seasonal(targets, shares, functions, warps, seasonal)
        act(seasonal, warps, warped)
        update_trends(curves, shares, functions, own, warped, trends)
        _subtract(curves, trends, targets)
        penalty, noise = choose_penalty(targets, warped, warps, shares, stiffness)
        # Where heights differ, rough warps would be making up for that, and must not be let off.
        if own:
            penalty = stiffness * noise
        for point in range(points):
            moves[0, point] -= seasonal[point]
            for row in range(count):
                moves[1, point] -= shares[row] * trends[row, point]
        # g has far more freedom than h, and a standard error to match.
        moved = _inner(moves[0], moves[0]) / points + _inner(moves[1], moves[1])
        if round_ > 1 and moved < tolerance**2 * noise / count:
            return penalty, True
        for point in range(points):
            moves[0, point], moves[1, point] = seasonal[point], 0.0
            for row in range(count):
                moves[1, point] += shares[row] * trends[row, point]
    return penalty, False
