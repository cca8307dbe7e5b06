"""A recorded tremor, condensed to a few dozen sinusoids in a few postures."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from limbdyn._types import Complexes, Floats, Ints, Record
from limbdyn.devices.case import Case, Episode
from limbdyn.dynamics.equipped_arm import BASE, BODY_COORDINATES, Rig
from limbdyn.kinematics.joints import segment_orientations
from limbdyn.models.axes import AXES
from limbdyn.signals import quaternion as quat

_MOST_POSTURES, _POSTURE_RAD = 8, np.radians(5)
_CHANGE_S = 0.15
_SHAPES = 4


class Lines(Record):
    """Sinusoids, each in one posture. ``motion`` is (lines, 18, shapes) complex amplitudes.

    They are scaled so that their squares add up to the tremor's mean square. Where the lines are
    instants of the tremor, ``peak`` turns each one's motion into its true amplitude.
    """

    posture: Ints
    frequency_hz: Floats
    motion: Complexes
    peak: Floats | float = 1.0


class CondensedTremor:
    """``postures`` are the rig's configurations, all with the trunk upright and facing ahead."""

    def __init__(self, case: Case) -> None:
        self.case, episodes = case, case.strongest
        self._rate_hz = episodes[0].rate_hz
        # The simulation's output passes through the band, so the prediction's input does too.
        seen = np.vstack([_seen_from_trunk(episode) for episode in episodes])
        self._signal = case.band.tremor(seen, self._rate_hz)
        self._scale = _balance(case.model["hand"].length_m)
        energy = gaussian_filter1d(self._energy(self._signal), _CHANGE_S * self._rate_hz)
        self.postures, self._labels = _cluster(case.rig, episodes, energy)
        self.lines, self.instants = cache(self._lines), cache(self._instants)

    def _lines(self, count: int) -> Lines:
        """About ``count`` bands of the spectrum, narrowest where the tremor is strongest."""
        members = np.eye(len(self.postures))[self._labels]
        weights = np.sqrt(gaussian_filter1d(members, _CHANGE_S * self._rate_hz, axis=0))
        spectra = [self._spectrum(self._signal * weight[:, None]) for weight in weights.T]
        powers = np.array([self._energy(spectrum) for spectrum in spectra])
        frequency_hz = self._unsmeared(powers.sum(axis=0))
        shares = powers.sum(axis=1) ** 0.5 / np.sum(powers.sum(axis=1) ** 0.5)
        lines = []
        for posture, (spectrum, power) in enumerate(zip(spectra, powers, strict=True)):
            for rows in _bands(power, max(4, round(count * shares[posture]))):
                centre_hz = np.average(frequency_hz[rows], weights=power[rows])
                lines.append((posture, centre_hz, self._shapes(spectrum[rows])))
        return Lines(*map(np.array, zip(*lines, strict=True)))

    def _instants(self, count: int) -> Lines:
        """Instants of the fundamental, drawn evenly through its energy from weak to strong."""
        spectrum = fft.fft(self._signal, axis=0)
        frequency_hz = fft.fftfreq(len(spectrum), 1 / self._rate_hz)
        spectrum[(frequency_hz <= 0) | (frequency_hz > 1.5 * self.case.band.highest_hz)] = 0
        analytic = fft.ifft(2 * spectrum, axis=0)
        energy = self._energy(analytic)
        order = np.argsort(energy)
        drawn = (np.arange(count) + 0.5) / count * energy.sum()
        rows = order[np.searchsorted(np.cumsum(energy[order]), drawn)]
        turn = (analytic * np.roll(analytic, 1, axis=0).conj()) @ self._scale**2
        turn = gaussian_filter1d(turn, _CHANGE_S * self._rate_hz)
        own_hz = np.maximum(np.angle(turn[rows]) * self._rate_hz / (2 * np.pi), 1)
        share = np.sqrt(energy.mean() / (2 * count * energy[rows]))
        motion = analytic[rows] * share[:, None]
        return Lines(self._labels[rows], own_hz, motion[..., None], 1 / share[:, None])

    def _energy(self, values: Floats | Complexes) -> Floats:
        return np.abs(values) ** 2 @ self._scale**2

    def _spectrum(self, signal: Floats) -> Complexes:
        return fft.rfft(signal, axis=0)[1:] * (np.sqrt(2) / len(signal))

    def _unsmeared(self, smeared: Floats) -> Floats:
        """Cutting by posture widens each peak. This maps its bins back onto the whole spectrum."""
        whole = self._energy(self._spectrum(self._signal))
        ranks = [(np.cumsum(power) - power / 2) / power.sum() for power in (smeared, whole)]
        frequency_hz = fft.rfftfreq(len(self._signal), 1 / self._rate_hz)[1:]
        return np.interp(ranks[0], ranks[1], frequency_hz)

    def _shapes(self, bins: Complexes) -> Complexes:
        """The few patterns of motion that hold a band's power."""
        scaled = bins * self._scale
        power, patterns = np.linalg.eigh(scaled.T @ scaled.conj())
        sizes = np.sqrt(np.maximum(power[-_SHAPES:], 0))
        return patterns[:, -_SHAPES:] * sizes / self._scale[:, None]


def _seen_from_trunk(episode: Episode) -> Floats:
    """The faded deviation, with the trunk's and the base's along the trunk's own axes."""
    deviation, angles = episode.faded, episode.reference.angles
    meant, moved = (
        segment_orientations(x)[0] for x in (angles, angles + deviation[:, : len(AXES)])
    )
    deviation[:, :3] = quat.to_rotation_vector(quat.between(meant, moved))
    deviation[:, BASE] = quat.rotate_back(meant, deviation[:, BASE])
    return deviation


def _balance(hand_m: float) -> Floats:
    """Weights on the coordinates. A small angle far from the fingertip counts for more."""
    scale = np.ones(BODY_COORDINATES)
    scale[: AXES.index("YLA")], scale[BASE] = 2.0, 1 / hand_m
    return scale


def _bands(power: Floats, count: int) -> list[slice]:
    blend = np.cumsum(power**0.6)
    cuts = np.unique(
        [0, *np.searchsorted(blend, np.arange(1, count) / count * blend[-1]), len(power)]
    )
    bands = [slice(a, b) for a, b in pairwise(cuts)]
    return [rows for rows in bands if power[rows].any()]


def _cluster(rig: Rig, episodes: Sequence[Episode], energy: Floats) -> tuple[Floats, Ints]:
    """A few postures that stand for those held in tremor, and each sample's nearest."""
    angles = np.vstack([episode.reference.angles for episode in episodes])
    shoulder = quat.normalise(np.vstack([episode.reference.shoulder for episode in episodes]))
    angles[:, :3] = 0
    # Rotated unit vectors have no wrap-round; their distances are about √2 times the angle.
    pointing = [quat.rotate(shoulder, unit) for unit in np.eye(3)]
    features = np.hstack([*np.divide(pointing, np.sqrt(2)), np.cos(angles), np.sin(angles)])

    def distances(centres: Floats) -> Floats:
        squares = np.sum(features**2, axis=1)[:, None] + np.sum(centres**2, axis=1)
        return squares - 2 * features @ centres.T

    centres = np.average(features, axis=0, weights=energy)[None]
    for _ in range(_MOST_POSTURES - 1):
        misfit = distances(centres).min(axis=1) * energy
        if misfit.sum() < _POSTURE_RAD**2 * energy.sum():
            break
        centres = np.vstack([centres, features[misfit.argmax()]])
        for _ in range(4):
            weights = np.eye(len(centres))[distances(centres).argmin(axis=1)] * energy[:, None]
            weights = weights[:, weights.any(axis=0)]
            centres = weights.T @ features / weights.sum(axis=0)[:, None]
    rows = np.unique(distances(centres).argmin(axis=0))
    labels = distances(features[rows]).argmin(axis=1)
    return rig.configuration(angles[rows], shoulder[rows]), labels
