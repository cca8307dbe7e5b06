"""Markers on an arm with known angles give those angles back, however a lab records them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from benchmarks.arm_markers import against_dot_optical, angles_deg, clusters_against_landmarks, rms
from limbdyn.kinematics.joints import segment_orientations
from limbdyn.kinematics.markers.arm import arm_from_markers
from limbdyn.messages import InputError
from limbdyn.models.axes import SEGMENTS
from limbdyn.sensors.cameras.capture import Capture
from limbdyn.sensors.cameras.read import read_capture
from limbdyn.sensors.settings import WalkReading
from limbdyn.signals import quaternion as quat
from tests.markers.arm import CLUSTERS, ISB, KEYPOINTS, LOWER_M, UPPER_M, angles, markers

TRUE = angles()
SEEN = markers(ISB, TRUE)


def read(points, side="right", **options):
    return arm_from_markers(Capture(100, points), side, **options)


def error_deg(recording, true=TRUE):
    """The worst, over the segments that it has."""
    bones = dict(zip(SEGMENTS, segment_orientations(true), strict=True))
    turns = [quat.angle(quat.between(q, bones[s])) for s, q in recording.orientations.items()]
    return np.degrees(np.nanmax(turns))


def codes(notices):
    return {notice.code for notice in notices}


@given(
    st.floats(-180, 180), st.sampled_from([0, -90]), st.sampled_from([1, 100, 1000]), st.booleans()
)
def test_no_heading_up_axis_unit_or_side_changes_the_segments(heading, tilt, scale, left):
    side, lab = (
        "left" if left else "right",
        Rotation.from_euler("zx", [heading, tilt], degrees=True),
    )
    points = {k: scale * lab.apply(v) for k, v in markers(ISB, angles(side), side).items()}
    recording = arm_from_markers(Capture(100, unscaled=points), side)
    assert list(recording.orientations) == ["torso", "upper_arm", "forearm", "hand"]
    assert error_deg(recording, angles(side)) < 1e-4 and not recording.warnings
    assert recording.lengths_m == pytest.approx({"upper_arm": UPPER_M, "forearm": LOWER_M}, 0.01)
    with pytest.raises(InputError, match="is not a"):
        read(points, "right" if left else "left")


def test_any_labels_can_be_named():
    points = {f"P{i}": values for i, values in enumerate(SEEN.values())}
    with pytest.raises(InputError, match="`landmarks="):
        read(points)
    assert error_deg(read(points, landmarks=dict(zip(SEEN, points, strict=True)))) < 1e-4
    with pytest.raises(InputError, match="Did you mean 'elbow'"):
        read(points, landmarks={"elbo": "P1"})


def test_plug_in_gait_has_no_medial_epicondyle_or_shoulder_centre():
    names = {"CLAV": "IJ", "STRN": "PX", "T10": "T8", "C7": "C7", "RELB": "EL", "RFIN": "MCP3"}
    points = {f"Ann:{new}": SEEN[old] for new, old in names.items()}
    wrist = {"Ann:RWRA": (3, [-0.03, LOWER_M, 0]), "Ann:RWRB": (3, [0.03, LOWER_M, 0])}
    points |= markers(wrist | {"Ann:RSHO": (0, [0.18, 0, 0.555])}, TRUE)
    del points["Ann:RFIN"]
    assert error_deg(read(points)) < 2
    with pytest.raises(InputError, match="different subjects"):
        read(points | {"Bo:RELB": SEEN["EL"] + 1})


def test_keypoints_give_the_arm_but_for_its_pronation():
    recording = read(markers(KEYPOINTS, TRUE))
    assert recording.unseen_axes == ("YLA",) and "hand" not in recording.orientations
    assert error_deg(recording, angles(YLA=(0, 0))) < 1e-4
    assert any("pronation" in text for text in recording.notes)


def test_markers_predicted_from_keypoints_show_no_pronation():
    names = {"C7": "C7", "r_shoulder": "GH", "r_lelbow": "EL", "r_melbow": "EM", "r_lwrist": "RS"}
    points = {f"{new}_study": SEEN[old] for new, old in (names | {"r_mwrist": "US"}).items()}
    assert read(points, up="z").unseen_axes == ("YLA",)


def test_an_arm_that_straightens_does_not_spin():
    rng, true = np.random.default_rng(0), angles(ZLA=(-50, 40))
    points = {k: v + rng.normal(0, 0.001, v.shape) for k, v in markers(KEYPOINTS, true).items()}
    q = read(points).orientations["upper_arm"]
    assert np.degrees(quat.angle(quat.between(q[:-1], q[1:]))).max() < 8
    assert "XUA" in read(markers(KEYPOINTS, angles(ZLA=(-88, 2)))).unseen_axes


def test_the_noise_of_video_widens_the_frames_error():
    rng, clean = np.random.default_rng(1), markers(KEYPOINTS, TRUE)
    noisy = {k: v + rng.normal(0, 0.01, v.shape) for k, v in clean.items()}
    before, after = (read(each).alignment_sd_deg["upper_arm"][1] for each in (clean, noisy))
    assert np.sqrt(after**2 - before**2) == pytest.approx(np.degrees(0.01 * 2**0.5 / UPPER_M), 0.1)


@pytest.mark.parametrize("named", [False, True])
def test_clusters_carry_the_landmarks_of_a_static_trial(named):
    hanging = angles(ZUA=(0, 0), YUA=(80, 0), XUA=(80, 0), ZLA=(-80, 0))[:20]
    static = Capture(100, markers(ISB | CLUSTERS, hanging) | {"thigh": np.full((20, 3), 0.5)})
    moving = {label: 1000 * values for label, values in markers(CLUSTERS, TRUE).items()}
    moving["M30"][100:200] = np.nan
    landmarks = {"forearm_cluster": "M30,M31,M32,M33"} if named else {}
    recording = read(moving, static=static, landmarks=landmarks)
    assert error_deg(recording) < 1e-4 and recording.valid.all()
    assert "hand" not in recording.orientations


def test_short_gaps_are_bridged_and_long_ones_are_not():
    points = {label: values.copy() for label, values in SEEN.items()}
    points["EL"][50:55] = points["RS"][200:240] = np.nan
    recording = read(points)
    assert np.flatnonzero(recording.bridged).tolist() == list(range(50, 55))
    assert np.flatnonzero(~recording.valid).tolist() == list(range(200, 240))
    assert error_deg(recording) < 0.05 and not recording.warnings
    points["RS"][100:240] = np.nan
    assert codes(read(points).warnings) == {"gap"}


@pytest.mark.parametrize("pair", [("EL", "EM"), ("RS", "US")])
def test_swapped_labels_are_put_back_or_named(pair):
    def swapped(rows):
        points = {label: values.copy() for label, values in SEEN.items()}
        points[pair[0]][rows], points[pair[1]][rows] = SEEN[pair[1]][rows], SEEN[pair[0]][rows]
        return read(points)

    brief = swapped(slice(100, 220))
    assert error_deg(brief) < 1e-4 and "swapped-labels" in codes(brief.notes)
    (lasting,) = swapped(slice(None)).warnings
    assert lasting.severity == "fault" and all(label in lasting for label in pair)


def test_a_label_on_another_marker_is_a_gap():
    points = SEEN | {"GH": SEEN["GH"].copy()}
    points["GH"][320:] = SEEN["PX"][320:] - [0.3, 0, 0]
    recording = read(points)
    assert not recording.valid[320:].any() and error_deg(recording) < 1e-4


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda v: v * [1, 1, 0], "two coordinates"),
        (lambda v: v / 0.0254, "no forearm"),
        (Rotation.from_euler("x", 45, degrees=True).apply, "Give `up`"),
    ],
)
def test_what_cannot_be_told_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        read({label: change(values) for label, values in SEEN.items()})


def test_a_subject_who_lies_down():
    lying = {k: Rotation.from_euler("y", 90, degrees=True).apply(v) for k, v in SEEN.items()}
    assert codes(read(lying).warnings) == {"up"}
    trunk = quat.rotate(read(lying, up="z").orientations["torso"], np.array([0, 0, 1.0]))
    assert np.abs(trunk[:, 2]).max() < 1e-6


@pytest.mark.parametrize("trial", ["pronation", "wrist-flexion"])
def test_real_landmarks_agree_with_an_independent_computation(data, trial):
    assert max(against_dot_optical(data, trial).values()) < 0.1


def test_real_clusters_agree_with_the_landmarks(data):
    differences = clusters_against_landmarks(data, "elbow-flexion")
    assert differences["elbow_flexion"] < 8 and differences["shoulder_elevation"] < 5


def test_the_elbow_is_the_one_that_plug_in_gait_stored(data):
    capture = read_capture(data / "gait/biomechzoo/HC031A06.c3d", WalkReading())
    theirs = np.degrees(capture.angles_rad["LElbowAngles"])
    assert rms(angles_deg(capture, "left")["elbow_flexion"], theirs) < 0.1


def test_a_skin_marker_called_shoulder_is_on_the_acromion():
    names = {"R_elbow_lat": "EL", "R_elbow_med": "EM", "R_wrist_radius": "RS", "R_wrist_ulna": "US"}
    points = {new: SEEN[old] for new, old in names.items()} | {k: SEEN[k] for k in list(ISB)[:4]}
    recording = read(points | markers({"R_Shoulder": (0, [0.18, 0, 0.555])}, TRUE))
    assert recording.lengths_m["upper_arm"] == pytest.approx(UPPER_M, abs=0.005)
