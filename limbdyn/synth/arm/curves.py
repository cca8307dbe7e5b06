"""Smooth signals that carry their exact first two derivatives, so that truth needs no filter."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft
from scipy.interpolate import BSpline

from limbdyn._arrays import in_threads, split
from limbdyn._types import Described, Floats

_DEGREE = 5
# The integral of a quintic B-spline's square: the variance that unit coefficients give.
_SPLINE_VARIANCE = 655177 / 1663200
# Uniform coefficients keep a wander within this many standard deviations.
WANDER_BOUND = float(np.sqrt(3 / _SPLINE_VARIANCE))
# Wander is defined this far beyond a recording, so that a lagged axis can read it.
MARGIN_S = 2.0


class Curve(Described):
    """A signal and its derivatives in time. Sums and products follow the rules of calculus.

    Attributes
    ----------
    value, rate, acceleration : ndarray
        Of one shape, with time on axis 0.
    """

    value: Floats
    rate: Floats
    acceleration: Floats

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.value, self.rate, self.acceleration))

    def __getitem__(self, index: Any) -> "Curve":
        return Curve(self.value[index], self.rate[index], self.acceleration[index])

    def __add__(self, other: "Curve | Floats | float") -> "Curve":
        if not isinstance(other, Curve):
            return Curve(self.value + other, self.rate, self.acceleration)
        return Curve(*map(np.add, self, other))

    def __mul__(self, other: "Curve | Floats | float") -> "Curve":
        if not isinstance(other, Curve):
            return Curve(self.value * other, self.rate * other, self.acceleration * other)
        (f, df, ddf), (g, dg, ddg) = self, other
        return Curve(f * g, df * g + f * dg, ddf * g + 2 * df * dg + f * ddg)

    def sin(self) -> "Curve":
        sin, cos = np.sin(self.value), np.cos(self.value)
        return Curve(sin, cos * self.rate, cos * self.acceleration - sin * self.rate**2)

    def exp(self) -> "Curve":
        exp = np.exp(self.value)
        return Curve(exp, exp * self.rate, exp * (self.acceleration + self.rate**2))


def in_blocks(make: Callable[[slice], Iterable[Floats]], count: int) -> list[Floats]:
    """Arrays of ``count`` rows, made a block at a time: in the cache, and on every core."""
    blocks = in_threads(lambda rows: list(make(rows)), split(slice(0, count)))
    return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]


def ramp(time: Floats, slope: float) -> Curve:
    return Curve(slope * time, np.full_like(time, slope), np.zeros_like(time))


def keyframes(time: Floats, times: ArrayLike, values: ArrayLike) -> Curve:
    """Glide from each value to the next, and stay at the first and the last.

    The glide is the minimum-snap polynomial. Minimum jerk looks the same, but its jerk jumps at
    both ends, and no sampled recording can hold that.
    """
    knots, levels = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    index = np.clip(np.searchsorted(knots, time, side="right") - 1, 0, len(knots) - 2)
    span = np.diff(knots)[index]
    u = np.clip((time - knots[index]) / span, 0, 1)
    u, span = (x.reshape(-1, *[1] * (levels.ndim - 1)) for x in (u, span))
    bump, share = u * (1 - u), u**4 * (35 + u * (-84 + u * (70 - 20 * u)))
    glide = Curve(share, 140 * bump**3 / span, 420 * bump**2 * (1 - 2 * u) / span**2)
    return glide * np.diff(levels, axis=0)[index] + levels[index]


def wander(
    rng: np.random.Generator, duration_s: float, step_s: float, shape: tuple[int, ...] = ()
) -> BSpline:
    """A random spline of zero mean and unit variance, which forgets its past in about two steps."""
    knots, count = _knots(duration_s, step_s)
    return BSpline(knots, rng.uniform(-WANDER_BOUND, WANDER_BOUND, (count, *shape)), _DEGREE)


def coloured_noise(
    rng: np.random.Generator, duration_s: float, step_s: float, size: Callable[[Floats], Floats]
) -> BSpline:
    """The real and imaginary parts of a complex Gaussian noise of unit power.

    ``size`` gives its amplitude spectrum, at positive and negative frequencies.
    """
    knots, count = _knots(duration_s, step_s)
    hz = fft.fftfreq(fft.next_fast_len(count), step_s)
    sizes = size(hz)
    white = rng.normal(size=(len(hz), 2)) @ [1, 1j] / np.sqrt(2 * sizes @ sizes)
    # A B-spline smooths its coefficients by this much.
    smoothing = np.sinc(hz * step_s) ** (_DEGREE + 1)
    noise = fft.ifft(white * sizes / smoothing, norm="forward")[:count]
    return BSpline(knots, np.column_stack([noise.real, noise.imag]), _DEGREE)


def _knots(duration_s: float, step_s: float) -> tuple[Floats, int]:
    count = int((duration_s + 2 * MARGIN_S) / step_s) + _DEGREE + 2
    return (np.arange(count + _DEGREE + 1) - _DEGREE) * step_s - MARGIN_S, count


def sample(spline: BSpline, time: Floats) -> Curve:
    """A spline on even knots, by Horner's rule: four times as fast as three of scipy's calls."""
    degree, step_s = spline.k, spline.t[spline.k + 1] - spline.t[spline.k]
    if not len(time):
        return Curve(*[spline(time)] * 3)
    place = (time - spline.t[degree]) / step_s
    index = place.astype(int)
    runs = sliding_window_view(spline.c, degree + 1, axis=0)[index[0] : index[-1] + 1]
    powers = np.moveaxis(runs @ _polynomials(degree), -1, 0)
    u = (place - index).reshape(-1, *[1] * (spline.c.ndim - 1))
    index -= index[0]
    rate = powers[-1].take(index, 0)
    value, half_acceleration = rate * u + powers[-2].take(index, 0), np.zeros(1)
    for power in powers[-3::-1]:
        half_acceleration = half_acceleration * u + rate
        rate = rate * u + value
        value = value * u + power.take(index, 0)
    return Curve(value, rate / step_s, half_acceleration * (2 / step_s**2))


@cache
def _polynomials(degree: int) -> Floats:
    """(splines, powers) of the B-splines that overlap between the knots 0 and 1."""
    basis = BSpline(np.arange(-degree, degree + 2), np.eye(degree + 1), degree)
    return np.column_stack([basis(0, n) / math.factorial(n) for n in range(degree + 1)])
