"""Estimated torques, and the series that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import cached_property
from typing import Any

import numpy as np

from limbdyn._arrays import in_threads, rms
from limbdyn._types import Bools, Described, Floats
from limbdyn.dynamics.noise_floor import noise_floor
from limbdyn.dynamics.rnea import gravity_torques, loads_at
from limbdyn.kinematics import joints
from limbdyn.kinematics.base import BaseFit
from limbdyn.kinematics.calibration.fit import Calibration
from limbdyn.kinematics.joints import JOINTS, SHOULDER_AXES
from limbdyn.kinematics.motion import Motion
from limbdyn.messages import InputError, check_choice
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import SEGMENTS, axis_index, segment_of
from limbdyn.models.checks import argument_array
from limbdyn.models.loads import ExternalLoad, LoadSeries
from limbdyn.signals.filters import check_band, tremor_band


class TorqueSeries(Described, kw_only=True):
    """The time series of a :class:`TorqueResult`, which describes the attributes."""

    model: ArmModel
    motion: Motion
    start_s: float
    angles: Floats
    torques: Floats
    moments: Floats
    ill_defined: Bools
    bridged: Bools
    locked: tuple[str, ...]
    sensors: dict[str, str]
    band_hz: tuple[float, float]
    band_chosen: bool
    calibration: Calibration = field(default_factory=Calibration)
    method: str = "adaptive"
    base: BaseFit | None = None
    base_mode: str = "fixed"
    hold_torso: bool = False
    tissue_hz: float | None = None
    loads: tuple[ExternalLoad, ...] = ()
    load_series: Sequence[LoadSeries] = ()
    from_cameras: bool = False
    unseen_axes: tuple[str, ...] = ()
    alignment_sd_deg: Mapping[str, Any] = field(default_factory=dict)

    def __getitem__(self, axis: str) -> Floats:
        if axis in SHOULDER_AXES:
            return self.shoulder_torques[:, SHOULDER_AXES.index(axis)]
        return self.torques[:, axis_index(axis)]

    @property
    def rate_hz(self) -> float:
        return self.motion.rate_hz

    @property
    def time(self) -> Floats:
        return self.start_s + np.arange(len(self.motion)) / self.rate_hz

    @property
    def valid(self) -> Bools:
        return self.motion.valid

    @property
    def runs(self) -> list[slice]:
        return self.motion.runs

    @cached_property
    def gravity_torques(self) -> Floats:
        """(n, 15) what would hold each posture still, against gravity and any external loads."""

        def holding(rows: slice) -> Floats:
            loads = loads_at(self.load_series, rows)
            return gravity_torques(self.motion[rows], self.model, loads, self.angles[rows])

        return self.motion.series(holding, 15)

    @property
    def motion_torques(self) -> Floats:
        """(n, 15) net torque less the gravity part. It includes the effect of a moving base."""
        gravity = self.gravity_torques
        return self.motion.series(lambda rows: self.torques[rows] - gravity[rows], 15)

    @cached_property
    def tremor_torques(self) -> Floats:
        """(n, 15) net torque through the band's filter, which shrinks what lies near its edges."""
        return tremor_band(self.torques, self.rate_hz, self.band_hz)

    @cached_property
    def shoulder_torques(self) -> Floats:
        """(n, 3) flexion, abduction and external rotation, which hold with the arm at the side."""
        q, moment, side = self.motion.orientations, self.moments[:, 2], self.model.side

        def components(rows: slice) -> Floats:
            return joints.shoulder_components(q[0][rows], q[2][rows], moment[rows], side)

        return self.motion.series(components, 3)

    @cached_property
    def shoulder_tremor_torques(self) -> Floats:
        """(n, 3) ``shoulder_torques`` through the band's filter."""
        return tremor_band(self.shoulder_torques, self.rate_hz, self.band_hz)

    @cached_property
    def tremor_rms(self) -> Floats:
        """(15,) RMS of ``tremor_torques``."""
        columns = list(self.tremor_torques.T)
        return np.array(in_threads(lambda column: rms(column[self.valid]), columns))

    @cached_property
    def noise_floor(self) -> Floats:
        """(15,) RMS tremor torque below which the sensors' white noise outweighs the tremor."""
        base_noise = None if self.base is None else self.base.noise
        return noise_floor(self.motion, self.model, self.band_hz, base_noise)

    @property
    def noise_deg(self) -> dict[str, float]:
        """The white noise in each measured segment's orientation."""
        if self.motion.noise is None:
            return {}
        each = np.degrees(self.motion.noise.deviation).reshape(-1, 3).mean(axis=1).tolist()
        return {s: noise for s, noise in zip(SEGMENTS, each, strict=True) if s not in self.locked}

    @property
    def above_noise(self) -> Bools:
        return self.tremor_rms > self.noise_floor

    @cached_property
    def velocities(self) -> Floats:
        """(n, 15) rates of the angles, in rad/s."""

        def rates(rows: slice) -> Floats:
            joint = self.motion[rows].joint
            hinges = (joints.gimbal_at(self.angles[rows], segment) for segment in SEGMENTS)
            return np.hstack([joints.hinge_rates(h, joint(i)[1]) for i, h in enumerate(hinges)])

        return self.motion.series(rates, 15)

    @cached_property
    def fingertip(self) -> Floats:
        """(n, 3) in metres, along the world's axes, from the trunk's base."""

        def tip(rows: slice) -> Floats:
            return joints.fingertip_position(self.model, self.motion[rows].orientations)

        return self.motion.series(tip, 3)

    def is_locked(self, axis: str) -> bool:
        """Whether the axis's own movement is not seen."""
        return segment_of(axis) in self.locked or axis in self.unseen_axes

    def joint_moment(self, joint: str) -> Floats:
        """The net moment vector at a joint.

        Parameters
        ----------
        joint : {"trunk_base", "shoulder_girdle", "shoulder_joint", "elbow", "wrist"}

        Returns
        -------
        ndarray, shape (n, 3)
            In N·m, in the frame of the segment beyond the joint.
        """
        check_choice("joint", joint, JOINTS)
        return self.moments[:, JOINTS.index(joint)]


def checked_band(
    band_hz: tuple[float, float] | None, default_hz: tuple[float, float], rate_hz: float
) -> tuple[float, float]:
    edges = argument_array("band_hz", default_hz if band_hz is None else band_hz)
    if edges.shape != (2,):
        raise InputError(f"`band_hz` is {band_hz!r}. Give its two edges, such as (2, 8).")
    band = float(edges[0]), float(edges[1])
    check_band(band, rate_hz)
    return band
