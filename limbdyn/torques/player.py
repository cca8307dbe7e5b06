"""The arm in three dimensions: as the report's script plays it, and as still stick figures."""

import json
from collections.abc import Mapping, Sequence

import numpy as np

from limbdyn._arrays import rows_of, true_runs
from limbdyn._types import Floats
from limbdyn.dynamics.result import TorqueResult
from limbdyn.io import charts
from limbdyn.io.charts import BLUE, FAINT, GREEN, GREY, Axis, Chart, Plot
from limbdyn.io.report import Player
from limbdyn.io.timeline import Timeline, packed, packed_times
from limbdyn.kinematics.joints import joint_positions, segment_orientations
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import JOINT_NAMES, SEGMENTS
from limbdyn.signals import quaternion as quat
from limbdyn.signals.filters import tremor_band

_HOW = "Drag the arm to turn it. The thumb is green."
# The darkest colour of a joint. A severe tremor turns it by about this many degrees RMS.
HOTTEST_DEG = 3
_POSTURES = 4
# Each view's horizontal and vertical direction, in the subject's right, forward and up.
_VIEWS = {
    "front": np.array([[-1, 0, 0], [0, 0, 1]]),
    "side": np.array([[0, 1, 0], [0, 0, 1]]),
    "above": np.array([[1, 0, 0], [0, 1, 0]]),
}


def play_angles(
    model: ArmModel,
    arms: Mapping[str, Floats],
    rate_hz: float,
    band_hz: tuple[float, float],
    caption: str,
    beside: Chart | None = None,
) -> Player:
    """Some seconds of one or more arms side by side, each as (n, 15) angles under its label."""
    line = Timeline.of(np.arange(len(next(iter(arms.values())))) / rate_hz)
    frames = [arm_frames(segment_orientations(a), line, rate_hz, band_hz) for a in arms.values()]
    return player(model, dict(zip(arms, frames, strict=True)), line, caption, beside)


def arm_frames(
    orientations: Sequence[Floats], line: Timeline, rate_hz: float, band_hz: tuple[float, float]
) -> dict[str, Floats]:
    """The five quaternions at the timeline's rows, and their part in the tremor band."""
    turns = np.stack([rows_of(q, line.rows) for q in orientations], axis=1).astype(float)
    tremor = np.zeros_like(turns)
    for run in true_runs(line.fine):
        rows = line.rows[run]
        whole = np.stack([q[rows[0] : rows[-1] + 1] for q in orientations], axis=1).astype(float)
        # A quaternion may change its sign, which a filter would take for a jolt.
        flips = np.cumsum(np.sum(whole[1:] * whole[:-1], axis=-1) < 0, axis=0) % 2
        whole[1:] *= 1 - 2 * flips[..., None]
        turns[run] = whole[rows - rows[0]]
        shaking = tremor_band(whole.reshape(len(whole), -1), rate_hz, band_hz)
        tremor[run] = shaking[rows - rows[0]].reshape(-1, len(SEGMENTS), 4)
    return {"turns": turns, "tremor": tremor}


def player(
    model: ArmModel,
    arms: Mapping[str, Mapping[str, Floats]],
    line: Timeline,
    caption: str,
    beside: Chart | None,
    locked: Sequence[str] = (),
    jumps: Sequence[tuple[str, float, float]] = (),
) -> Player:
    """Each arm is its :func:`arm_frames`, perhaps with (rows, 5) ``shaking`` for colour."""
    time, outward = line.time[line.rows], 1 if model.side == "right" else -1
    scene = {
        "time": packed_times(time),
        "excerpts": [time[run][[0, -1]].tolist() for run in true_runs(line.fine)],
        "size": model.height_m,
        "outward": outward,
        **_framing(model, np.concatenate([arm["turns"] for arm in arms.values()])),
        "bones": [span.tolist() for span in model.spans_m],
        "locked": [segment in locked for segment in SEGMENTS],
        "joints": [JOINT_NAMES[segment] for segment in SEGMENTS],
        "hottest": HOTTEST_DEG,
        "arms": [{name: packed(v.ravel()) for name, v in arm.items()} for arm in arms.values()],
    }
    return Player(list(arms), json.dumps(scene), outward, f"{caption} {_HOW}", jumps, beside)


def _framing(model: ArmModel, turns: Floats) -> dict[str, object]:
    """A sphere that holds the head and the arm in every frame."""
    joints = joint_positions(model, list(turns.swapaxes(0, 1)))
    crown = joints[:, 1] * (1 + 0.155 * model.height_m / model.segments[0].length_m)
    points = np.vstack([*joints.swapaxes(0, 1), crown])
    centre = (np.nanmin(points, axis=0) + np.nanmax(points, axis=0)) / 2
    radius = np.nanmax(np.linalg.norm(points - centre, axis=1))
    return {"centre": centre.tolist(), "radius": float(radius)}


def postures_chart(result: TorqueResult) -> Chart:
    """For print: the calibration pose, beside the postures of the recording that differ most."""
    rows, model = result.motion.sample_rows(2000), result.model
    torso = result.motion.orientations[0][rows]
    forward = quat.about_axis(2, -2 * np.arctan2(torso[:, 3], torso[:, 0]))
    postures = [quat.multiply(forward, rows_of(q, rows)) for q in result.motion.orientations]
    title, first = "First sample", [q[0] for q in postures]
    if result.calibration.pose != "aligned":
        title, first = "The pose", segment_orientations(result.calibration.pose_angles)
    chosen = _most_different(joint_positions(model, postures), joint_positions(model, first))
    columns = {title: first}
    columns |= {f"{result.time[rows[i]]:.1f} s": [q[i] for q in postures] for i in chosen}
    bodies = {name: _strokes(model, each, result.locked) for name, each in columns.items()}
    points = np.vstack([stroke[0] for strokes in bodies.values() for stroke in strokes])
    middle, half = (points.min(axis=0) + points.max(axis=0)) / 2, 0.58 * np.ptp(points, 0).max()
    hidden, plots = Axis(limits=(-half, half), names=()), []
    for view, projection in _VIEWS.items():
        for name, strokes in bodies.items():
            marks = []
            for stroke, colour, size, dashed in strokes:
                x, y = projection @ (stroke - middle).T
                marks.append(charts.line(x, y, "", colour, size=size, dashed=dashed))
            plots.append(Plot(f"{name}, {view}", hidden, hidden, marks, equal=True))
    caption = "The start, and the postures most unlike it. The thumb is green; dashed is locked."
    return Chart(plots, caption, len(bodies), 110)


def _most_different(positions: Floats, first: Floats) -> list[int]:
    distance = np.linalg.norm(positions - first, axis=(1, 2))
    chosen = set()
    for _ in range(_POSTURES):
        chosen.add(best := int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(positions - positions[best], axis=(1, 2)))
    return sorted(chosen)


def _strokes(
    model: ArmModel, orientations: list[Floats], locked: Sequence[str]
) -> list[tuple[Floats, str, float, bool]]:
    """Each stroke's points, colour and width in pixels, and whether it is dashed."""
    joints, size = joint_positions(model, orientations), model.height_m
    right, ahead, up = size * quat.rotate(orientations[0], np.eye(3))
    outward = 1 if model.side == "right" else -1
    head, across = joints[1] + 0.1 * up, 0.115 * right
    trunk = [joints[1] + across, 0.08 * right, -0.08 * right, joints[1] - across]
    thumb = size * quat.rotate(orientations[-1], np.array([-0.04 * outward, 0.04, 0.0]))
    return [
        (np.array([*trunk, trunk[0]]), FAINT, 3, False),
        (np.array([head, head + 0.01 * up]), FAINT, 16, False),
        (np.array([head + 0.055 * ahead, head + 0.075 * ahead]), GREY, 2.5, False),
        *((joints[i : i + 2], BLUE if i else GREY, 2.5, SEGMENTS[i] in locked) for i in range(5)),
        (np.array([joints[4], joints[4] + thumb]), GREEN, 2, False),
    ]
