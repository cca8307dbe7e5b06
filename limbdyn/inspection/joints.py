"""The joint between any two sensors, with no calibration pose and no shared heading."""

import numpy as np

from limbdyn._types import Floats, Record
from limbdyn.sensors import joint_fit
from limbdyn.sensors.sensor import Sensor, reads_gravity
from limbdyn.signals import quaternion as quat
from limbdyn.signals.gaps import MAX_GAP_S, Grid, onto_grid

_KEPT_HZ = 15.0
# Widths of the Gaussians whose difference passes about 0.2 to 2 Hz: voluntary movement.
_BAND_S = (0.08, 0.8)
# Errors come from soft tissue, not from white noise, so more rows say little more.
_INDEPENDENT_ROWS = 10
_DRAWS = 200


class Movement(Record):
    """(n, 4) orientations, and the (n, 4, 3) terms of :mod:`limbdyn.sensors.joint_fit`."""

    q: Floats
    terms: Floats

    @property
    def size(self) -> float:
        """The RMS acceleration in m/s², which grows along a limb."""
        return float(np.sqrt(3 * np.mean(self.terms[:, 3] ** 2)))


class Joint(Record):
    """``proximal`` and ``distal`` lead from each sensor to the joint, in metres in its own frame.

    They and ``distance``, between the sensors, hold a row for each of many equally likely fits.
    ``heading``, in radians, turns the distal sensor's world into the proximal one's. ``miss`` is
    the RMS acceleration left unexplained in m/s², and ``share`` is that as a share of all.
    """

    proximal: Floats
    distal: Floats
    distance: Floats
    heading: float
    miss: float
    share: float


def movements(sensors: list[Sensor], grids: list[Grid]) -> list[Movement] | None:
    """The voluntary movement of sensors with Z up, at the times of their grids that all hold."""
    rate, signals = grids[0].rate_hz, []
    for sensor, grid in zip(sensors, grids, strict=True):
        span = grid.start_s + np.array([-1, grid.count / rate])
        near = slice(*np.searchsorted(sensor.time, span))
        q, force = (sensor.signals[name][near] for name in ("orientation", "acceleration"))
        if not (len(q) > 2 * rate and reads_gravity(q, force, "z")):
            return None
        rows = np.hstack([quat.continuous(q), force])
        signals.append(onto_grid(sensor.time[near], rows, sensor.rate_hz, grid, MAX_GAP_S).values)
    kernel, edge = joint_fit.band_kernel(*_BAND_S, 1 / rate), round(rate / 2)
    kept = np.arange(edge, grids[0].count - edge, max(1, round(rate / _KEPT_HZ)))
    kept = kept[np.isfinite(np.array(signals)[:, kept]).all(axis=(0, 2))]
    if len(kept) < _KEPT_HZ:
        return None
    margins = ((0, 0), (len(kernel) // 2 + 1,) * 2, (0, 0))
    q, force = np.split(np.pad(signals, margins, constant_values=np.nan), [4], axis=2)
    terms = joint_fit.joint_terms(quat.normalise(q), force, 1 / rate, kernel)[:, kept]
    return [Movement(quat.normalise(s[kept, :4]), t) for s, t in zip(signals, terms, strict=True)]


def fit_joint(proximal: Movement, distal: Movement, shared_heading: bool) -> Joint:
    """Magnetometers that are said to share a heading may still differ by tens of degrees."""
    reach = 90 if shared_heading else 180
    turns = np.radians(np.arange(-reach, reach + 1, 10))
    sums = joint_fit.products(proximal.terms, distal.terms)
    grams = joint_fit.gram(*sums, turns) / len(proximal.terms)
    costs, fits = joint_fit.likeliest_levers(grams, *joint_fit.ANYWHERE, _INDEPENDENT_ROWS)
    best = costs.argmin()
    heading, residual = float(turns[best]), max(fits.residual[best], 0)
    variance = (residual + joint_fit.FLOOR_MS2**2) / _INDEPENDENT_ROWS
    root = joint_fit.ANYWHERE[1] @ np.linalg.cholesky(variance * np.linalg.inv(fits.normal[best]))
    normal = np.random.default_rng(0).standard_normal((_DRAWS, 6))
    draws = fits.metres[best].ravel() + normal @ root.T
    rows = slice(None, None, 1 + len(proximal.q) // 50)
    near, far = quat.to_matrix(np.array([proximal.q[rows], quat.turned(distal.q[rows], heading)]))
    apart = np.dstack([near, -far]) @ draws.T
    distance = np.median(np.linalg.norm(apart, axis=1), axis=0)
    share = np.sqrt(residual / (grams[best, 3::4, 3::4].sum() + 1e-24))
    return Joint(draws[:, :3], draws[:, 3:], distance, heading, np.sqrt(residual), share)
