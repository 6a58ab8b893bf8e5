"""A decomposition with its bands and all its tests, from one bootstrap."""

from dataclasses import dataclass

from phasecast.models.arrays import Floats
from phasecast.models.trend.bands import Bands, bands_of
from phasecast.models.trend.bootstrap import REPLICATES, bootstrap, generator, prepare
from phasecast.models.trend.checks import FEWEST_TO_RESAMPLE
from phasecast.models.trend.decomposition import Decomposition, decompose
from phasecast.models.trend.hypotheses import (
    NULLS,
    Verdict,
    published_verdict,
    seasonal_verdict,
    trend_verdict,
)

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Finding:
    """One null hypothesis about one component, tested both ways."""

    component: str
    null: str
    calibrated: Verdict
    published: Verdict


@dataclass(frozen=True)
class Analysis:
    """With too few curves to resample, there are no bands and no findings."""

    decomposition: Decomposition
    bands: Bands | None
    findings: tuple[Finding, ...]


def analyse(
    curves: Floats,
    basis: str | None = None,
    size: int | None = None,
    *,
    block: int | None = 1,
    replicates: int = REPLICATES,
    seed: int = 0,
    threads: int | None = None,
) -> Analysis:
    """Decompose the curves and test the result. Arguments are as in ``trend_test``."""
    decomposition = decompose(curves, basis, size, threads=threads)
    if len(curves) < FEWEST_TO_RESAMPLE:
        return Analysis(decomposition, None, ())
    rows, fit = prepare(curves, decomposition.basis, decomposition.size, threads)
    sample = bootstrap(rows, fit, block, replicates, generator(seed), threads)
    calibrated = {("trend", null): trend_verdict(sample, null) for null in NULLS}
    for null in NULLS:
        calibrated["seasonal", null] = seasonal_verdict(
            rows, fit, null, block, replicates, generator(seed), threads
        )
    findings = tuple(
        Finding(component, null, verdict, published_verdict(sample, null, component))
        for (component, null), verdict in calibrated.items()
    )
    return Analysis(decomposition, bands_of(sample, CONFIDENCE), findings)
