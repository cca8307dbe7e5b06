"""Linear regression with a normal prior, where the noise is whatever the fit leaves."""

import numpy as np

from limbdyn._types import Floats
from limbdyn.signals.quaternion import dot


def regress(
    sums: Floats, prior_sd: Floats | float, independent: float, floor: float
) -> tuple[Floats, Floats]:
    """The (..., k) coefficients b of y ≈ X·b, and their (..., k, k) covariance.

    ``sums`` are the (..., k + 1, k + 1) mean products of the columns [X, y], and b minimises

        independent · mean((y − X·b)²) / σ² + |b / prior_sd|²,    σ² = mean((y − X·b)²) + floor.

    Errors that follow a movement do not average out, so the rows count as few ``independent`` ones.
    """
    gram, moment = sums[..., :-1, :-1], sums[..., :-1, -1]
    prior, b = np.eye(moment.shape[-1]) / np.square(prior_sd), np.zeros_like(moment)
    for _ in range(4):
        left = sums[..., -1, -1] - dot(b, 2 * moment - dot(gram, b[..., None, :]))
        noise = (np.maximum(left, 0) + floor)[..., None, None] / independent
        b = np.linalg.solve(gram + noise * prior, moment[..., None])[..., 0]
    return b, noise * np.linalg.inv(gram + noise * prior)
