"""A torque estimate in a few numbers for each axis and joint, and in words."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from limbdyn._arrays import in_threads, rms
from limbdyn._types import Described, Floats, Record
from limbdyn.dynamics.result import TorqueResult
from limbdyn.kinematics.joints import JOINTS, SHOULDER_AXES
from limbdyn.messages import Notice, figure, listed, note
from limbdyn.models.axes import ARM_AXES, AXES, SEGMENTS, label, meaning, segment_of
from limbdyn.signals import quaternion as quat
from limbdyn.tremor.arm_report import with_interval

ARM_JOINTS = JOINTS[2:]
_MEASURING = {
    "length": "lengths with a tape (`lengths`)",
    "mass": "masses by water displacement (`masses`)",
}


class AxisSummary(Record):
    """One row of ``axes.csv``. Torques are in N·m, over the samples outside gaps.

    Attributes
    ----------
    name, negative : str
        The movements of a positive and of a negative angle or torque.
    locked : bool
        Whether the joint has no sensor.
    ill_defined_percent : float
        The share of the time in which this axis means little.
    angle_min_deg, angle_max_deg : float
    peak_nm, rms_nm : float
        The net torque's largest size, and its RMS.
    gravity_rms_nm, motion_rms_nm, tremor_band_rms_nm : float
        The RMS of its parts.
    noise_floor_nm : float
        What the tremor band would show if the tremor were as large as the noise.
    above_noise : bool
    rms_low_nm, rms_high_nm, tremor_band_rms_low_nm, tremor_band_rms_high_nm : float
        The 90% intervals.
    determined, tremor_band_determined : bool
        False where the truth may be three times the estimate. Then quote only the upper limit.
    """

    name: str
    negative: str
    locked: bool
    ill_defined_percent: float
    angle_min_deg: float
    angle_max_deg: float
    peak_nm: float
    rms_nm: float
    gravity_rms_nm: float
    motion_rms_nm: float
    tremor_band_rms_nm: float
    noise_floor_nm: float
    above_noise: bool
    rms_low_nm: float
    rms_high_nm: float
    tremor_band_rms_low_nm: float
    tremor_band_rms_high_nm: float
    determined: bool
    tremor_band_determined: bool


class JointSummary(Record):
    """The length of a joint's moment vector, which no posture makes ill-defined.

    Attributes
    ----------
    peak_nm, rms_nm : float
    rms_low_nm, rms_high_nm : float
        The 90% interval of the RMS.
    determined : bool
    """

    peak_nm: float
    rms_nm: float
    rms_low_nm: float
    rms_high_nm: float
    determined: bool


class ShoulderAxisSummary(Record):
    """Shoulder flexion, abduction or external rotation. The fields are as in AxisSummary."""

    peak_nm: float
    rms_nm: float
    rms_low_nm: float
    rms_high_nm: float
    tremor_band_rms_nm: float
    tremor_band_rms_low_nm: float
    tremor_band_rms_high_nm: float
    determined: bool
    tremor_band_determined: bool


class ErrorSource(Record):
    """One line of the error budget.

    Attributes
    ----------
    source : str
    net_percent, tremor_band_percent : float
        The error in the RMS moment that this source alone stays within, nine times in ten: the
        mean over the shoulder joint, the elbow and the wrist.
    advice : str
        What would make it smaller.
    """

    source: str
    net_percent: float
    tremor_band_percent: float
    advice: str


class TorqueSummary(Described):
    """A torque estimate in a few numbers.

    Attributes
    ----------
    axes : dict of axis to AxisSummary
    moments : dict of segment to JointSummary
        For each segment's proximal joint, so that "shoulder" is the girdle. See ``joints``.
    shoulder_axes : dict of str to ShoulderAxisSummary
        The shoulder joint's torques on axes that hold with the arm at the side.
    budget : tuple of ErrorSource
        The largest error in net torque comes first.
    """

    axes: dict[str, AxisSummary]
    moments: dict[str, JointSummary]
    shoulder_axes: dict[str, ShoulderAxisSummary]
    budget: tuple[ErrorSource, ...]

    @property
    def joints(self) -> dict[str, JointSummary]:
        """``moments`` by joint: "trunk_base", "shoulder_girdle", "shoulder_joint" and so on."""
        return dict(zip(JOINTS, self.moments.values(), strict=True))

    def largest_error(self, tremor: bool) -> str:
        """A sentence on the largest error in net torque, and with ``tremor`` in the band too."""
        net, band = self.budget[0], max(self.budget, key=lambda row: row.tremor_band_percent)
        sizes = {net: [f"{net.net_percent:.0f}% of net torque"]}
        if tremor:
            sizes.setdefault(band, []).append(f"{band.tremor_band_percent:.0f}% of tremor torque")
        names = {row: row.source.replace("_", " ") for row in sizes}
        texts = (f"{names[row]}: up to {listed(sizes[row])}. {row.advice}" for row in sizes)
        return "The largest source of error is " + " For the tremor it is ".join(texts)


def summarise_torques(result: TorqueResult) -> TorqueSummary:
    rows = slice(None) if result.valid.all() else result.valid
    moments = {}
    for segment, joint in zip(SEGMENTS, JOINTS, strict=True):
        moment = result.joint_moment(joint)
        size = np.sqrt(quat.dot(moment, moment))
        moments[segment] = JointSummary(**_net(result, joint, size[rows]))
    shoulder = {}
    for name, band in zip(SHOULDER_AXES, result.shoulder_tremor_torques.T, strict=True):
        sizes, in_band = _net(result, name, result[name][rows]), float(rms(band[rows]))
        shoulder[name] = ShoulderAxisSummary(**sizes, **_rms(result, name, in_band, tremor=True))
    axes = in_threads(lambda axis: _axis(result, axis, rows), AXES, most=1)
    return TorqueSummary(dict(zip(AXES, axes, strict=True)), moments, shoulder, _budget(result))


def in_words(result: TorqueResult, rows: Mapping[str, Any], names: Sequence[str]) -> list[str]:
    """These joints' or shoulder axes' RMS torques, each with its interval."""
    sizes = {name: with_interval(result.intervals, name, rows[name].rms_nm) for name in names}
    return [f"{name.replace('_', ' ')} {size}" for name, size in sizes.items()]


def torque_findings(result: TorqueResult, summary: TorqueSummary) -> list[str]:
    joints = summary.joints
    peaks = (f"{j.replace('_', ' ')} {figure(joints[j].peak_nm, 3)} N·m" for j in ARM_JOINTS)
    moments = in_words(result, joints, ARM_JOINTS)
    return [
        f"RMS net moment, with its 90% interval: {', '.join(moments)}.",
        f"Peak net moment, with gravity: {', '.join(peaks)}.",
        f"RMS net torque: {', '.join(in_words(result, summary.shoulder_axes, SHOULDER_AXES))}.",
    ]


def undetermined(result: TorqueResult) -> list[Notice]:
    """Of the arm's axes, those whose torques are not known for want of a sensor or a marker."""
    intervals, side = result.intervals, result.model.side
    notices = []
    for tremor, kind in ((False, "net"), (True, "tremor-band")):
        if axes := [
            label(axis, side)
            for axis in (*SHOULDER_AXES, *ARM_AXES[3:])
            if not intervals.determined(axis, tremor)
            if axis in intervals.unseen
            or next(iter(intervals.budget(axis, tremor))) == "missing_sensors"
        ]:
            text = f"The {kind} torque of {listed(axes)} is not determined."
            notices.append(note("undetermined", f"{text} It depends on movement that is not seen."))
    return notices


def _axis(result: TorqueResult, axis: str, rows: slice | np.ndarray) -> AxisSummary:
    column = AXES.index(axis)
    series = result.angles, result.torques, result.gravity_torques
    angle, net, gravity = (each[:, column][rows] for each in series)
    movement = meaning(axis, result.model.side)
    shoulder = segment_of(axis) == "upper_arm"
    return AxisSummary(
        name=movement.name,
        negative=movement.negative,
        locked=result.is_locked(axis),
        ill_defined_percent=100 * float(result.ill_defined[rows].mean()) if shoulder else 0.0,
        angle_min_deg=round(float(np.degrees(angle.min())), 6),
        angle_max_deg=round(float(np.degrees(angle.max())), 6),
        gravity_rms_nm=float(rms(gravity)),
        motion_rms_nm=float(rms(net - gravity)),
        noise_floor_nm=float(result.noise_floor[column]),
        above_noise=bool(result.above_noise[column]),
        **_net(result, axis, net),
        **_rms(result, axis, float(result.tremor_rms[column]), tremor=True),
    )


def _net(result: TorqueResult, name: str, values: Floats) -> dict[str, Any]:
    return {"peak_nm": float(np.abs(values).max()), **_rms(result, name, float(rms(values)))}


def _rms(result: TorqueResult, name: str, rms_nm: float, tremor: bool = False) -> dict[str, Any]:
    """The fields for an RMS torque, net or in the tremor band."""
    prefix, intervals = "tremor_band_" if tremor else "", result.intervals
    values = rms_nm, *intervals.limits(name, rms_nm, tremor), intervals.determined(name, tremor)
    names = "rms_nm", "rms_low_nm", "rms_high_nm", "determined"
    return {prefix + field: value for field, value in zip(names, values, strict=True)}


def _budget(result: TorqueResult) -> tuple[ErrorSource, ...]:
    columns = [result.intervals.names.index(joint) for joint in ARM_JOINTS]
    advice, rows = _advice(result), []
    for source, errors in result.intervals.errors_percent.items():
        net, band = errors[:, columns].mean(axis=1).tolist()
        rows.append(ErrorSource(source, net, band, advice[source]))
    return tuple(sorted(rows, key=lambda row: -row.net_percent))


def _advice(result: TorqueResult) -> dict[str, str]:
    arm, calibration = result.model.segments[2:], result.calibration
    wanted = [how for kind, how in _MEASURING.items() if any(kind not in s.measured for s in arm)]
    if result.from_cameras:
        calibrate = "Place the markers on the ISB's landmarks, or add a static trial."
    elif calibration.pose == "aligned":
        calibrate = "The orientations came calibrated, so 3° of error is assumed on each axis."
    elif calibration.method == "static":
        calibrate = 'Record elbow bends and forearm turns, and use `calibration="auto"`.'
    else:
        calibrate = "Hold the pose with care."
        if calibration.steps.get("skipped"):
            calibrate += " Record ten seconds of elbow bends, forearm turns and arm swings."
        if "forearm" not in result.locked and calibration.steps.get("pronation_zero") == "pose":
            calibrate += " Name the sensor axis that points out of the wrist's back (`dorsal`)."
    absent = " and ".join(result.locked).replace("_", " ").replace("shoulder", "shoulder blade")
    tissue = "" if result.tissue_hz else ", or measure their resonance and give `tissue_hz`"
    measured = "The arm's lengths and masses are already measured."
    quieter = "Export more decimal places, or use quieter sensors."
    return {
        "anthropometry": f"Measure the segments' {listed(wanted)}." if wanted else measured,
        "calibration": calibrate,
        "heading": "Keep away from steel, and swing the whole arm after the pose.",
        "soft_tissue": f"Strap the sensors more tightly, over bone{tissue}.",
        "noise": 'Smooth it with `method="adaptive"`.' if result.method == "paper" else quieter,
        "missing_sensors": f"Add a sensor on the {absent}." if absent else "None is missing.",
    }
