"""How much the torques depend on the segments' lengths and masses (Ketteringham et al. 2014).

Every length and mass is set one σ high or low, in all 1,024 combinations, with the motion kept.
Torque is a sum of series whose weights alone depend on these, so it is solved only once.

Take each segment as a point mass plus a spin about it. The point masses give a joint the moment
``span[k] × pull[l]`` for every span ``k`` beyond the joint and every ``pull``: gravity with the
base's acceleration, or the acceleration of one span's end relative to its start. External loads
add a moment for each span that they pass through, and one where they act. What is left of the
solved moments is the spin, which scales with mass times length squared.
"""

import itertools
from collections.abc import Mapping
from dataclasses import field
from functools import partial, reduce

import numpy as np
from scipy import fft

from limbdyn._arrays import in_threads, new_series, split
from limbdyn._progress import track
from limbdyn._types import Described, Floats, Record
from limbdyn.dynamics.noise_floor import LEAST_NM
from limbdyn.dynamics.result import TorqueResult
from limbdyn.dynamics.rnea import load_moments, loads_at
from limbdyn.dynamics.series import checked_band
from limbdyn.kinematics.joints import gimbal_at
from limbdyn.messages import check_choice, check_range, check_type
from limbdyn.models.anthropometry import LENGTH_SD_PERCENT, MASS_SD_PERCENT, MAX_SD_PERCENT
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, GRAVITY, SEGMENTS
from limbdyn.signals import quaternion as quat
from limbdyn.signals.filters import band_gain

# For each span: gravity, five pulls, loads beyond it, loads on it, an acceleration of its segment's
# mass alone (only the trunk has one), and its segment's spin.
TERMS_PER_SEGMENT = 10

PARAMETERS = tuple(f"{segment}_{kind}" for kind in ("length", "mass") for segment in SEGMENTS)
_BLOCK_S, _PIECE_S, _TAPER_S = 80.0, 20.0, 1.0
# Samples whose 192 weighted sums fit the processor's cache.
_IN_CACHE = 2048
# Blocks handed to the threads between two steps of the progress bar.
_AT_ONCE = 16
_TERMS = TERMS_PER_SEGMENT * len(SEGMENTS)
_SIGNS = np.array(list(itertools.product((-1.0, 1.0), repeat=len(SEGMENTS))))


def in_words(name: str) -> str:
    """A segment or one of ``PARAMETERS``. The segment "shoulder" is not the joint."""
    return name.replace("_", " ").replace("shoulder", "shoulder girdle")


def term_weights(model: ArmModel, lengths: Floats, masses: Floats) -> Floats:
    """(sets, 50) weights, from (sets, 5) factors on the lengths and on the masses.

    A held load moves with the hand's length, and keeps its mass.
    """
    kilograms = masses * [segment.mass_kg for segment in model.segments]
    kilograms[:, -1] += model.load_kg
    # How much of span k lies between the base and the centre of segment s.
    centres = np.diag([segment.com_m / segment.length_m for segment in model.segments])
    reach = lengths[:, None, :] * (np.tri(len(SEGMENTS), k=-1) + centres)
    pulls = np.concatenate([np.ones_like(reach[..., :1]), reach], axis=2)
    point_masses = np.einsum("cs,csk,csl->ckl", kilograms, reach, pulls)
    ones = np.ones_like(lengths)
    others = np.stack([lengths, ones, masses * lengths, masses * lengths**2], axis=2)
    return np.concatenate([point_masses, others], axis=2).reshape(len(lengths), -1)


def torque_terms(result: TorqueResult, rows: slice) -> list[Floats]:
    """For each joint, (3 axes, terms, rows). A joint lacks the terms of the spans before it, so
    its terms go with the last of the weights."""
    motion, model = result.motion[rows], result.model
    q = motion.orientations
    # Below, time is the last axis and the world's X, Y and Z the one before it.
    spans = np.array([quat.rotate(q[k], span).T for k, span in enumerate(model.spans_m)])
    turning = (motion.turning(k, span).T for k, span in enumerate(model.spans_m))
    pulls = np.array([np.tile([[0], [0], [GRAVITY]], len(motion)), *turning])
    if motion.base_acceleration is not None:
        pulls[0] += motion.base_acceleration.T
    vectors = np.zeros((len(SEGMENTS), TERMS_PER_SEGMENT, 3, len(motion)))
    for x, y, z in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        vectors[:, :6, x] = spans[:, None, y] * pulls[:, z] - spans[:, None, z] * pulls[:, y]
    for load in loads_at(result.load_series, rows):
        last, own = SEGMENTS.index(load.segment), _own(q, load_moments(motion, model, [load]))
        vectors[:last, 6] += own[:last]
        vectors[last, 7] += own[last]
    if motion.trunk_acceleration is not None:
        trunk = model.segments[0]
        lever = quat.rotate(q[0], trunk.mass_kg * trunk.com_m * trunk.direction)
        vectors[0, 8] = quat.cross(lever, motion.trunk_acceleration).T
    ones = np.ones((1, len(SEGMENTS)))
    nominal = term_weights(model, ones, ones).reshape(len(SEGMENTS), -1)
    own = _own(q, result.moments[rows])
    vectors[:, -1] = own - np.einsum("kl,klxt->kxt", nominal[:, :-1], vectors[:, :-1])
    terms = []
    for joint, segment in enumerate(SEGMENTS):
        hinges = gimbal_at(result.angles[rows], segment)
        local = (hinges.first_axis, hinges.middle_axis, np.eye(3)[hinges.order[2]])
        axes = np.array([quat.rotate(q[joint], axis).T for axis in local], dtype=float)
        beyond = vectors[joint:].reshape(-1, 3, len(motion))
        projected = np.einsum("axt,bxt->abt", axes, beyond)
        # A twist joint does not drive the half before it, which is part of its segment's spin.
        solved = result.torques[rows, 3 * joint : 3 * joint + 3].T
        projected[:, TERMS_PER_SEGMENT - 1] += solved - nominal[joint:].ravel() @ projected
        terms.append(projected)
    return terms


def _own(orientations: list[Floats], moments: Floats) -> Floats:
    """(5, 3, rows) each joint's moment less the next one's, in the world."""
    in_world = np.array([quat.rotate(q, moments[:, k]).T for k, q in enumerate(orientations)])
    return -np.diff(in_world, axis=0, append=0)


class Spread(Record):
    """Standard deviations of the segments' lengths and masses.

    Parameters
    ----------
    length_percent, mass_percent : mapping of segment to float
        In percent. A segment that is left out has the spread between people.
    """

    length_percent: Mapping[str, float] = field(default_factory=dict)
    mass_percent: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        defaults = {"length_percent": LENGTH_SD_PERCENT, "mass_percent": MASS_SD_PERCENT}
        for name, usual in defaults.items():
            given = getattr(self, name)
            if not isinstance(given, Mapping):
                given = {} if given is None else dict.fromkeys(SEGMENTS, given)
            for segment, value in given.items():
                check_choice(name, segment, SEGMENTS)
                check_range(name, value, 0, MAX_SD_PERCENT, "percent")
            object.__setattr__(self, name, {**usual, **given})

    @property
    def fractions(self) -> Floats:
        """(10,) σ of the five lengths, then of the five masses."""
        return np.array([*self.length_percent.values(), *self.mass_percent.values()]) / 100


class Errors(Described):
    """What each combination of lengths and masses does. An axis with no torque holds NaN.

    Attributes
    ----------
    error_percent : ndarray, shape (1024, 15)
        The RMS change of each torque, as a percentage of that torque's RMS.
    rms_ratio : ndarray, shape (1024, 15)
        The new RMS over the old.
    alone_percent : ndarray, shape (10, 15)
        The error when just one length or mass is one standard deviation high.
    """

    error_percent: Floats
    rms_ratio: Floats
    alone_percent: Floats

    @property
    def mean_percent(self) -> Floats:
        return self.error_percent.mean(axis=0)

    @property
    def max_percent(self) -> Floats:
        return self.error_percent.max(axis=0)

    @property
    def rms_range(self) -> tuple[Floats, Floats]:
        """(15,) least and greatest factor on each axis's RMS torque."""
        return self.rms_ratio.min(axis=0), self.rms_ratio.max(axis=0)


class Sensitivity(Described):
    """The result of :func:`study_sensitivity`.

    Attributes
    ----------
    spread : Spread
    factors : ndarray, shape (1024, 10)
        What multiplied the five lengths, and then the five masses.
    band_hz : (float, float)
    net, tremor : Errors
        For the whole torque, and for its part within ``band_hz``.
    """

    spread: Spread
    factors: Floats
    band_hz: tuple[float, float]
    net: Errors
    tremor: Errors


def study_sensitivity(
    result: TorqueResult, spread: Spread | None = None, band_hz: tuple[float, float] | None = None
) -> Sensitivity:
    """Vary five lengths and five masses by one standard deviation, in all 1,024 combinations.

    Parameters
    ----------
    result : TorqueResult
        Its gaps are left out.
    spread : Spread, optional
        By default, the spread between people.
    band_hz : (float, float), optional
        By default, the result's tremor band.

    Returns
    -------
    Sensitivity

    References
    ----------
    Ketteringham et al. 2014, doi 10.1049/htl.2013.0030, table 1.
    """
    check_type("result", result, TorqueResult)
    check_type("spread", spread := spread or Spread(), Spread)
    band = checked_band(band_hz, result.band_hz, result.rate_hz)
    blocks, work = _blocks(result), partial(_products, result, band)
    batches = track(split(slice(0, len(blocks)), _AT_ONCE), "Varying lengths and masses")
    products = reduce(np.add, (np.sum(in_threads(work, blocks[b]), axis=0) for b in batches))
    factors = 1 + np.array(list(itertools.product((-1, 1), repeat=10))) * spread.fractions
    sets = np.vstack([np.ones(10), 1 + np.diag(spread.fractions), factors])
    weights = term_weights(result.model, *np.hsplit(sets, 2))
    net, tremor = (_errors(total / result.valid.sum(), weights) for total in products)
    return Sensitivity(spread, factors, band, net, tremor)


def torque_band(result: TorqueResult, spread: Spread | None = None) -> tuple[Floats, Floats]:
    """(n, 15) least and greatest torque of the 1,024 combinations at each sample; NaN in gaps."""
    length_sd, mass_sd = np.split((spread or Spread()).fractions, 2)
    lengths = 1 + _SIGNS * length_sd
    # Torque is linear in each mass, so the extremes need only the 32 sets of lengths.
    masses = 1 + np.vstack([np.zeros(len(SEGMENTS)), np.diag(mass_sd)])
    weights = np.array([term_weights(result.model, lengths, np.tile(m, (32, 1))) for m in masses])
    weights[1:] -= weights[0]
    low, high = (new_series(result.valid, len(AXES)) for _ in range(2))

    def fill(rows: slice) -> None:
        for joint, terms in enumerate(torque_terms(result, rows)):
            own = weights[[0, *range(joint + 1, 6)], :, TERMS_PER_SEGMENT * joint :]
            stacked = own.reshape(-1, own.shape[-1]).astype(low.dtype)
            for column, series in enumerate(terms.astype(low.dtype), start=3 * joint):
                for piece in split(slice(0, series.shape[1]), _IN_CACHE):
                    parts = (stacked @ series[:, piece]).reshape(*own.shape[:2], -1)
                    swing = np.abs(parts[1:], out=parts[1:]).sum(axis=0)
                    low[rows, column][piece] = (parts[0] - swing).min(axis=0)
                    high[rows, column][piece] = (parts[0] + swing).max(axis=0)

    in_threads(fill, _blocks(result))
    return low, high


def _blocks(result: TorqueResult) -> list[slice]:
    return [rows for run in result.runs for rows in split(run, round(_BLOCK_S * result.rate_hz))]


def _products(result: TorqueResult, band_hz: tuple[float, float], rows: slice) -> Floats:
    """Each axis's summed products of pairs of terms in a block: whole, then within the band."""
    sums = np.zeros((2, len(AXES), _TERMS, _TERMS))
    pieces = split(slice(0, rows.stop - rows.start), round(_PIECE_S * result.rate_hz))
    for joint, terms in enumerate(torque_terms(result, rows)):
        first = TERMS_PER_SEGMENT * joint
        net, tremor = sums[:, 3 * joint : 3 * joint + 3, first:, first:]
        net += terms @ terms.transpose(0, 2, 1)
        for piece in pieces:
            part = _in_band(terms[..., piece], result, band_hz)
            tremor += part @ part.transpose(0, 2, 1)
    return sums


def _in_band(terms: Floats, result: TorqueResult, band_hz: tuple[float, float]) -> Floats:
    """Fourier coefficients whose products add up as those of the filtered series would.

    The piece's ends are tapered, or slow movement would leak into the band.
    """
    count = terms.shape[-1]
    from_end = np.minimum(np.arange(count), np.arange(count)[::-1]) / (_TAPER_S * result.rate_hz)
    tapered = (terms - terms.mean(axis=-1, keepdims=True)).astype(np.float32)
    tapered *= (np.sin(np.pi / 2 * np.minimum(from_end, 1)) ** 2).astype(np.float32)
    size = fft.next_fast_len(count, real=True)
    gain = band_gain(fft.rfftfreq(size, 1 / result.rate_hz), result.rate_hz, band_hz)
    gain = gain[: np.flatnonzero(gain > 1e-3).max(initial=0) + 1] * np.sqrt(2 / size)
    return (fft.rfft(tapered, size, overwrite_x=True)[..., : len(gain)] * gain).view(float)


def _errors(products: Floats, weights: Floats) -> Errors:
    """Rows of ``weights``: the benchmark, the ten single changes, then the combinations."""

    def rms(rows: Floats) -> Floats:
        return np.sqrt(np.maximum(np.einsum("acb,cb->ca", rows @ products, rows), 0))

    sizes = rms(weights)
    benchmark = np.where(sizes[0] > LEAST_NM, sizes[0], np.nan)
    errors = 100 * rms(weights - weights[0]) / benchmark
    return Errors(errors[11:], sizes[11:] / benchmark, errors[1:11])
