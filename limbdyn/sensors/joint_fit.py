"""The one fit of what two neighbouring sensors must agree on: their joint's acceleration.

A point at ``r`` in a sensor's frame accelerates by R·f + R̈·r, where R is the orientation and f the
accelerometer's reading (Seel et al. 2012). For the levers from the two sensors to their joint,

    e = (R₁·f₁ + R̈₁·r₁) − Rz(ψ)·(R₂·f₂ + R̈₂·r₂) = 0

where ψ turns the second sensor's world into the first's. That is linear in the signals, so it
survives any filter, and Σ|e|² = wᵀ·G(ψ)·w for w = [r₁, 1, r₂, 1]. Units are SI.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from limbdyn._types import Complexes, Floats
from limbdyn.models.axes import GRAVITY
from limbdyn.signals import quaternion as quat

# Real accelerometers agree no better than this, whatever a simulation does.
FLOOR_MS2 = 0.05
# The levers and the root of their covariance, if a joint may lie in any direction from its sensors.
ANYWHERE = np.zeros(6), 0.2 * np.eye(6)
_LEVERS, _ONES = [0, 1, 2, 4, 5, 6], [3, 7]


class Levers(NamedTuple):
    """``w`` (..., 8), its wᵀ·G·w, the prior's χ², and the (..., 6, 6) normal matrix."""

    w: Floats
    residual: Floats
    prior: Floats
    normal: Floats

    @property
    def metres(self) -> Floats:
        """(..., 2, 3): from each sensor to the joint, in its own frame."""
        return self.w[..., _LEVERS].reshape(*self.w.shape[:-1], 2, 3)


def band_kernel(fast_s: float, slow_s: float, step_s: float) -> Floats:
    """A band-pass filter: the difference between Gaussians of these two widths."""
    reach = round(2.5 * slow_s / step_s)
    time = np.arange(-reach, reach + 1) * step_s
    fast, slow = (np.exp(-0.5 * (time / width) ** 2) for width in (fast_s, slow_s))
    return fast / fast.sum() - slow / slow.sum()


def joint_terms(q: Floats, force: Floats, step_s: float, kernel: Floats) -> Floats:
    """(..., n, 4, 3): the columns of R̈ and then R·f, filtered by a symmetric kernel.

    The signals are (..., rows, 4) and (..., rows, 3), where rows is n + len(kernel) + 1. A lost row
    counts as one at rest.
    """
    axes = quat.to_matrix(q).mT
    world = np.einsum("...ij,...i->...j", axes, force)[..., None, :]
    # Numerov's weights make the second difference exact to fourth order.
    world = world[..., 1:-1, :, :] + np.diff(world, 2, axis=-3) / 12 - [0, 0, GRAVITY]
    terms = np.concatenate([np.diff(axes, 2, axis=-3) / step_s**2, world], axis=-2)
    terms[~np.isfinite(terms).all(axis=(-2, -1))] = 0
    windows = sliding_window_view(terms.reshape(*terms.shape[:-2], 12), len(kernel), axis=-2)
    return (kernel @ windows.mT).reshape(*windows.shape[:-2], 4, 3)


def products(first: Floats, second: Floats) -> tuple[Complexes, Floats]:
    """(..., lags, 8, 8) sums over the rows of two sensors' terms: for the horizontal, as complex
    numbers, and for the vertical. Each row by which the second is longer adds a lag."""

    def sums(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        x, y = x[..., None, :, :], sliding_window_view(-y, x.shape[-2], axis=-2).mT
        across = x.conj().mT @ y
        alone = np.broadcast_to(x.conj().mT @ x, across.shape)
        return np.block([[alone, across], [across.conj().mT, y.conj().mT @ y]])

    horizontal = sums(*(x[..., 0] + 1j * x[..., 1] for x in (first, second)))
    return horizontal, sums(*(x[..., 2].copy() for x in (first, second))).real


def gram(horizontal: Complexes, vertical: Floats, turn: Floats) -> Floats:
    """G(ψ), for turns whose shape broadcasts with the sums' leading axes."""
    phases = np.exp(1j * np.multiply.outer(turn, np.arange(8) >= 4))
    return (phases.conj()[..., None] * horizontal * phases[..., None, :]).real + vertical


def solve_levers(g: Floats, expected: Floats, spread: Floats, ridge: Floats) -> Levers:
    """Minimise wᵀ·G·w + ridge·|z|², where the levers are ``expected`` + ``spread``·z."""
    basis = np.zeros((*np.broadcast_shapes(expected.shape[:-1], spread.shape[:-2]), 8, 7))
    basis[..., _ONES, 0], basis[..., _LEVERS, 0], basis[..., _LEVERS, 1:] = 1, expected, spread
    form = basis.mT @ g @ basis
    normal = form[..., 1:, 1:] + ridge[..., None, None] * np.eye(6)
    z = -np.linalg.solve(normal, form[..., 1:, :1])
    w, prior = (basis[..., :1] + basis[..., 1:] @ z)[..., 0], np.sum(z**2, axis=(-2, -1))
    return Levers(w, np.einsum("...i,...ij,...j->...", w, g, w), prior, normal)


def likeliest_levers(
    g: Floats, expected: Floats, spread: Floats, weight: float
) -> tuple[Floats, Levers]:
    """Twice the negative log-likelihood, and the levers, for a G that is a mean over rows.

    ``spread`` is the root of the prior's covariance. The rows count as ``weight`` independent
    samples: few, because their errors come from soft tissue. The noise is what the fit leaves.
    """
    variance = np.full(g.shape[:-2], FLOOR_MS2**2)
    for _ in range(4):
        levers = solve_levers(g, expected, spread, variance / weight)
        variance = levers.residual + FLOOR_MS2**2
    return weight * np.log(variance / FLOOR_MS2**2) + levers.prior, levers
