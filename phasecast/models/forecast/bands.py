"""Quantiles and whole-curve bands, from out-of-sample errors resampled as whole curves."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast.outlook import LEVELS

N_PATHS = 200
_FEWEST_ERRORS = 8


@dataclass(frozen=True)
class Spread:
    """How far the curves may lie from their forecast. The fields are as in ``Outlook``."""

    quantiles: Floats
    band_low: Floats
    band_high: Floats
    paths: Floats


def spread_of(errors: Floats, rng: np.random.Generator) -> Spread:
    """Resample ``errors``, shape (n_origins, horizon, n_points), NaN where unknown."""
    leads = []
    for lead in errors.transpose(1, 0, 2):
        pool = np.nan_to_num(lead[np.isfinite(lead).any(axis=1)])
        if len(pool) < _FEWEST_ERRORS:
            size = np.sqrt(np.mean(pool**2)) if len(pool) else 0.5
            leads.append(size * rng.standard_t(4, (N_PATHS, 1)) * np.ones(lead.shape[1]))
        else:
            leads.append(pool[rng.permutation(N_PATHS) % len(pool)])
    paths = np.stack(leads, axis=1)
    size = np.sqrt(np.mean(paths**2, axis=0)) + 1e-12
    reach = size * np.quantile(np.abs(paths / size).max(axis=2), 0.9, axis=0)[:, None]
    quantiles = np.quantile(paths, LEVELS, axis=0)
    return Spread(
        quantiles, np.minimum(-reach, quantiles[0]), np.maximum(reach, quantiles[-1]), paths
    )
