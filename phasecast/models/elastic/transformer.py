"""Registration as a scikit-learn transformer. Nothing else in phasecast needs scikit-learn."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.elastic.alignment import align
from phasecast.models.elastic.registration import register
from phasecast.models.elastic.sampling import evaluate

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError:
    raise ImportError(
        "ElasticRegistration needs the sklearn extra; run: pip install 'phasecast[sklearn]'"
    ) from None


class ElasticRegistration(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Learn a template from curves, and align any curves to it.

    Each row is a curve on an even grid. ``transform`` takes each row by itself, so nothing passes
    from test curves to the template or to each other.

    Args:
        output: ``"aligned"`` for the curves without their timing, ``"warps"`` for the timing.
        penalty: As in ``align``.
        threads: None for every available core. The result does not depend on it.

    Attributes:
        template_: The training curves' common shape, shape (n_points,).
    """

    def __init__(
        self,
        *,
        output: Literal["aligned", "warps"] = "aligned",
        penalty: float = 0.0,
        threads: int | None = None,
    ) -> None:
        self.output = output
        self.penalty = penalty
        self.threads = threads

    # scikit-learn would take an argument by any other name than X for metadata to be routed.
    def fit(self, X: ArrayLike, y: object = None) -> Self:  # noqa: N803
        """Learn the template of ``X``, shape (n_curves, n_points). ``y`` is ignored."""
        if self.output not in ("aligned", "warps"):
            raise InputError(f"output is {self.output!r}; pass 'aligned' or 'warps'")
        curves = self._checked(X, ensure_min_features=2)
        self.template_ = register(curves, penalty=self.penalty, threads=self.threads).template
        return self

    def transform(self, X: ArrayLike) -> Floats:  # noqa: N803
        """Return the aligned curves or their warps, in the shape of ``X``."""
        check_is_fitted(self)
        curves = self._checked(X, reset=False)
        warps = align(self.template_, curves, penalty=self.penalty, threads=self.threads)
        return warps if self.output == "warps" else evaluate(curves, warps)

    def _checked(self, curves: ArrayLike, **options: Any) -> Floats:
        try:
            return np.asarray(validate_data(self, curves, dtype=np.float64, **options))
        except ValueError as error:
            raise InputError(str(error)) from None
