"""The residual absolute value sum (RAVS) of Kenyon and Thaut 2000: tremor in a gait cycle.

Also their comparison of two conditions, their group tests and their 97 simulated tremors.
"""

from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._arrays import as_numbers
from limbdyn._types import Described, Floats, Record
from limbdyn.gait.settings import DEGREE, MAX_DEGREE
from limbdyn.messages import InputError, check_range
from limbdyn.sensors.cameras.capture import stretched
from limbdyn.signals.statistics import t_quantile

# Kenyon and Thaut's points in a cycle, and the share of it that is stance.
POINTS, STANCE = 1001, 0.6
PHASE = np.linspace(0, 1, POINTS)
_SEARCH_HZ = np.arange(2, 20.01, 0.25)


AMPLITUDES_DEG = np.arange(0, 4.01, 0.5)
FREQUENCIES_HZ = np.arange(4.0, 16.0)
# Kenyon and Thaut's Table 1(b). Rows: from 0.5 to 4 degrees. Columns: to 0 to 4 degrees.
PUBLISHED_CHANGE_PERCENT = np.array([
    [-67.6, 0.0, 95.7, 192.3, 288.8, 385.0, 480.9, 576.3, 671.3],
    [-83.4, -48.9, 0.0, 49.3, 98.6, 147.7, 196.6, 245.4, 293.9],
    [-88.9, -65.8, -33.0, 0.0, 33.0, 65.9, 98.7, 131.3, 163.8],
    [-91.6, -74.2, -49.6, -24.8, 0.0, 24.7, 49.4, 73.9, 98.3],
    [-93.3, -79.4, -59.6, -39.7, -19.8, 0.0, 19.8, 39.4, 59.0],
    [-94.4, -82.8, -66.3, -49.7, -33.1, -16.5, 0.0, 16.4, 32.8],
    [-95.2, -85.2, -71.0, -56.8, -42.5, -28.3, -14.1, 0.0, 14.0],
    [-95.8, -87.0, -74.6, -62.1, -49.6, -37.1, -24.7, -12.3, 0.0],
])  # fmt: skip


class RavsCycles(Described):
    """Gait cycles and the polynomials that were fitted to them.

    Attributes
    ----------
    angle_rad, fitted_rad : ndarray, shape (cycles, 1001)
    degree : int
    """

    angle_rad: Floats
    fitted_rad: Floats
    degree: int

    @property
    def residual_rad(self) -> Floats:
        return self.angle_rad - self.fitted_rad

    @property
    def range_rad(self) -> Floats:
        return np.ptp(self.angle_rad, axis=1)

    @cached_property
    def mean_residual_rad(self) -> Floats:
        return np.abs(self.residual_rad).mean(axis=1)

    @property
    def m(self) -> Floats:
        """Eq. 6 for each cycle: the mean absolute residual as a fraction of the cycle's range."""
        return self.mean_residual_rad / self.range_rad

    @property
    def fit_error_percent(self) -> Floats:
        """Eq. 5 for each cycle."""
        height = self.angle_rad.mean(axis=1) - self.angle_rad.min(axis=1)
        return 100 * self.mean_residual_rad / height


@cache
def _basis(points: int) -> Floats:
    """Polynomials orthonormal on the grid itself; powers of time are too ill-conditioned."""
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, points), MAX_DEGREE)
    return np.linalg.qr(legendre)[0]


def polynomial_fit(curves: Floats, degree: int = DEGREE) -> Floats:
    """The least-squares polynomial through each curve along the last axis."""
    basis = _basis(curves.shape[-1])[:, : degree + 1]
    return curves @ basis @ basis.T


def ravs(cycles_rad: ArrayLike, degree: int = DEGREE) -> RavsCycles:
    """Fit a polynomial to each gait cycle, and keep what it leaves as tremor.

    Parameters
    ----------
    cycles_rad : array_like, shape (samples,) or (cycles, samples)
        Each from one foot contact to the next, without gaps. They are brought to 1,001 points.
    degree : int
        The polynomial's degree, from 1 to 40.

    Returns
    -------
    RavsCycles
        Its ``m`` is each cycle's mean absolute residual as a fraction of its range.

    References
    ----------
    Kenyon and Thaut (2000), "A measure of kinematic limb instability modulation by rhythmic
    auditory stimulation".

    Examples
    --------
    A sinusoid's mean size is 2/π of its amplitude:

    >>> phase = np.linspace(0, 1, 1001)
    >>> knee = np.sin(np.pi * phase) ** 2 + 0.01 * np.sin(2 * np.pi * 30 * phase)
    >>> ravs(knee).mean_residual_rad.round(3)
    array([0.006])
    """
    check_range("degree", degree, 1, MAX_DEGREE, whole=True)
    cycles = np.atleast_2d(as_numbers(cycles_rad, "cycles"))
    if cycles.ndim != 2 or not len(cycles) or not np.isfinite(cycles).all():
        raise InputError("Give one cycle, or one in each row, without gaps.")
    if cycles.shape[1] < degree + 3:
        raise InputError(f"A cycle of {cycles.shape[1]} samples is too short for degree {degree}.")
    if (np.ptp(cycles, axis=1) < 1e-9).any():
        raise InputError("The angle does not change during a cycle, so it has no range.")
    cycles = stretched(cycles, POINTS)
    return RavsCycles(cycles, polynomial_fit(cycles, degree), degree)


def percent_change(before: Floats | float, after: Floats | float) -> Floats:
    """Eq. 7."""
    return 100 * (np.asarray(after) - before) / before


def _stance_waves(per_cycle: Floats, phase: Floats, starts: Floats) -> Floats:
    turns = 2 * np.pi * per_cycle[:, None, None] * phase + starts[:, None]
    return np.sin(turns) * (phase <= STANCE)


def absorbed_share(frequency_hz: Floats | float, stride_s: float, degree: int = DEGREE) -> Floats:
    """How much of a stance tremor's mean absolute value the polynomial takes for gait."""
    starts = np.linspace(0, np.pi, 6, endpoint=False)
    waves = _stance_waves(np.atleast_1d(frequency_hz) * stride_s, PHASE, starts)
    left = np.abs(waves - polynomial_fit(waves, degree)).mean(axis=(1, 2))
    # The fit of a fast tremor ripples into swing, so a little more than all can be left.
    return np.maximum(1 - left / np.abs(waves).mean(axis=(1, 2)), 0)


def half_absorbed_hz(stride_s: float, degree: int = DEGREE) -> float:
    """The frequency under which the polynomial absorbs over half of a stance tremor."""
    per_stride = np.arange(0.25, degree, 0.05)
    return float(per_stride[np.argmax(absorbed_share(per_stride, 1, degree) < 1 / 2)] / stride_s)


def residual_frequency_hz(cycles: RavsCycles, duration_s: Floats) -> float:
    """The frequency of the stance tremor that would best explain the residuals.

    A spectrum of the residual would place every slow tremor at the polynomial's edge, so each
    candidate goes through the polynomial first.
    """
    if np.isnan(duration_s).any():
        return np.nan
    explained = np.zeros(len(_SEARCH_HZ))
    for i in np.unique(np.linspace(0, len(duration_s) - 1, 24).astype(int)):
        waves = _stance_waves(_SEARCH_HZ * duration_s[i], PHASE[::4], np.array([0, np.pi / 2]))
        left = np.linalg.qr((waves - polynomial_fit(waves, cycles.degree)).transpose(0, 2, 1))[0]
        explained += np.sum((cycles.residual_rad[i, ::4] @ left) ** 2, axis=1)
    return float(_SEARCH_HZ[np.argmax(explained)])


class RavsChange(Record):
    """The change in mean M from one trial to another (Eq. 7 of Kenyon and Thaut 2000).

    Attributes
    ----------
    change_percent : float
    low_percent, high_percent : float
        Its 95% interval, which treats cycles as independent. NaN with a single cycle.
    """

    change_percent: float
    low_percent: float
    high_percent: float


def condition_change(before_m: Floats, after_m: Floats) -> RavsChange:
    """The change between two conditions, from each cycle's M."""
    ratio, half = after_m.mean() / before_m.mean(), np.nan
    if (counts := np.array([len(before_m), len(after_m)])).min() > 1:
        # Welch's interval on the logarithm of the ratio, so that it cannot pass -100%.
        parts = [m.var(ddof=1) / m.mean() ** 2 for m in (before_m, after_m)] / counts + 1e-30
        freedom = parts.sum() ** 2 / np.sum(parts**2 / (counts - 1))
        half = t_quantile(0.95, freedom) * np.sqrt(parts.sum())
    return RavsChange(*(100 * (ratio * np.exp([0, -half, half]) - 1)).tolist())


class GroupTests(Record):
    """Two-sided tests of the change in M between two conditions.

    Attributes
    ----------
    subjects : int
    mean_change_percent, sd_change_percent : float
    change_t, change_p : float
        The t-test of the percent changes against zero, which Kenyon and Thaut report.
    paired_t, paired_p : float
        The paired t-test of M itself.
    wilcoxon_z, wilcoxon_normal_p : float
        Wilcoxon's test by the normal approximation, as Kenyon and Thaut give it.
    wilcoxon_p : float
        The same test, exact for a small group.
    """

    subjects: int
    mean_change_percent: float
    sd_change_percent: float
    change_t: float
    change_p: float
    paired_t: float
    paired_p: float
    wilcoxon_z: float
    wilcoxon_normal_p: float
    wilcoxon_p: float


class Group(Described):
    """Each subject's M in two conditions, as in Table 2 of Kenyon and Thaut 2000.

    Attributes
    ----------
    subjects : tuple of str
    before_m, after_m : ndarray, shape (subjects,)
        In percent of range, or as the study's table gave them.
    tests : GroupTests
    """

    subjects: tuple[str, ...]
    before_m: Floats
    after_m: Floats
    tests: GroupTests


def group_tests(before_m: Floats, after_m: Floats) -> GroupTests:
    """Two-sided tests on one M for each of two subjects or more, in each condition."""
    from scipy import stats

    before, after = np.asarray(before_m, float), np.asarray(after_m, float)
    if not ((before > 0) & (after >= 0) & np.isfinite(before + after)).all():
        raise InputError("Every M must be a number, and above zero in the first condition.")
    change = percent_change(before, after)
    # Rounding error must not break a tie between equal differences.
    difference = np.round((after - before) / before.max(), 12)
    ranks = [np.nan] * 3
    if difference.any():
        normal = stats.wilcoxon(difference, method="asymptotic")
        rising = stats.wilcoxon(difference, method="asymptotic", alternative="greater")
        ranks = [rising.zstatistic, normal.pvalue, stats.wilcoxon(difference).pvalue]
    figures = [change.mean(), change.std(ddof=1)]
    for values in (change, difference):
        varies = np.ptp(values) > 1e-9 * np.abs(values).max()
        figures += stats.ttest_1samp(values, 0) if varies else (np.nan, np.nan)
    return GroupTests(len(before), *map(float, figures + ranks))


class TremorSimulation(Described):
    """M of one cycle with each of Kenyon and Thaut's 97 tremors added. Tables are theirs too.

    Attributes
    ----------
    m : ndarray, shape (9, 12)
        By amplitude, 0 to 4°, and frequency, 4 to 15 Hz. The first row is without tremor.
    stride_s : float
    base_fit_error_percent : float
        The cycle's own fit error.
    """

    m: Floats
    stride_s: float
    base_fit_error_percent: float

    @property
    def ideal_change_percent(self) -> Floats:
        """Table 1(a)."""
        return percent_change(AMPLITUDES_DEG[1:, None], AMPLITUDES_DEG)

    @property
    def change_percent(self) -> Floats:
        """Table 1(b): the change in M, averaged over the frequencies."""
        return percent_change(self.m[1:, None], self.m).mean(axis=2)

    @property
    def deviation_percent(self) -> Floats:
        """Table 1(c): how far the size of the change is from the ideal's."""
        ideal = self.ideal_change_percent
        return 100 * (self.change_percent - ideal) / np.where(ideal == 0, 1, np.abs(ideal))

    @property
    def cv_percent(self) -> Floats:
        """Table 1(d), read as the change's coefficient of variation over the frequencies."""
        spread = percent_change(self.m[1:, None], self.m).std(axis=2, ddof=1)
        return 100 * spread / np.maximum(np.abs(self.change_percent), 1e-12)


def simulate_tremor(cycle_rad: Floats, stride_s: float, degree: int = DEGREE) -> TremorSimulation:
    """Add each of the 97 tremors to the stance phase of one knee cycle, and measure it."""
    base = ravs(cycle_rad, degree)
    waves = _stance_waves(FREQUENCIES_HZ * stride_s, PHASE, np.zeros(1))[:, 0]
    m = [ravs(base.angle_rad + size * waves, degree).m for size in np.radians(AMPLITUDES_DEG)]
    return TremorSimulation(np.array(m), stride_s, float(base.fit_error_percent[0]))
