"""Every figure of the model, against the published tables, typed in again."""

import numpy as np
import pytest
from scipy.linalg import eigh

from limbdyn.messages import InputError
from limbdyn.models import AXES, Cuff, Hardware, Mount, Part, arm_model, passive_impedance
from limbdyn.models import posture_angles as posture
from limbdyn.models.axes import label

# Length in mm, percent of body mass, centre from the proximal end and three radii in percent.
DE_LEVA = {
    ("male", 1.741): {
        "torso": (515.5, 43.46 - 5.15, 100 - 43.10, 38.4, 35.8, 19.7),
        "upper_arm": (281.7, 2.71, 57.72, 28.5, 26.9, 15.8),
        "forearm": (268.9, 1.62, 45.74, 27.6, 26.5, 12.1),
        "hand": (187.9, 0.61, 36.24, 28.8, 23.5, 18.4),
    },
    ("female", 1.735): {
        "torso": (497.9, 42.57 - 5.15, 100 - 37.82, 37.9, 36.1, 18.2),
        "upper_arm": (275.1, 2.55, 57.54, 27.8, 26.0, 14.8),
        "forearm": (264.3, 1.38, 45.59, 26.1, 25.7, 9.4),
        "hand": (170.1, 0.56, 34.27, 24.4, 20.8, 15.4),
    },
}


def radii(segment):
    """About the centre, the proximal end and the long axis, as shares of the length."""
    proximal = segment.transverse_inertia + segment.mass_kg * segment.com_m**2
    inertias = [segment.transverse_inertia, proximal, segment.axial_inertia]
    return np.sqrt(np.array(inertias) / segment.mass_kg) / segment.length_m


@pytest.mark.parametrize(("sex", "height"), DE_LEVA)
def test_de_levas_table(sex, height):
    model = arm_model(height, 100, anthropometry="de-leva", sex=sex)
    for name, (length, mass, centre, sagittal, transverse, axial) in DE_LEVA[sex, height].items():
        s = model[name]
        found = [1000 * s.length_m, s.mass_kg, 100 * s.com_m / s.length_m, *100 * radii(s)[::2]]
        assert found == pytest.approx(
            [length, mass, centre, np.hypot(sagittal, transverse) / 2**0.5, axial]
        )
    biacromial = {"male": 0.2368, "female": 0.2244}[sex]
    assert 2 * model["shoulder"].length_m == pytest.approx(biacromial * height)


@pytest.mark.parametrize(
    ("name", "length", "mass", "centre", "about_centre", "about_joint", "axial"),
    [
        ("upper_arm", 0.186, 2.8, 0.436, 0.322, 0.542, 0.153),
        ("forearm", 0.146, 1.6, 0.430, 0.303, 0.526, 0.1075),
        ("hand", 0.108, 0.6, *0.75 * np.array([0.506, 0.297, 0.587]), 0.169),
        ("torso", 0.288, 49.7 - 5.15, 0.5, 0.371, 0.622, 0.1895),
    ],
)
def test_winters_table(name, length, mass, centre, about_centre, about_joint, axial):
    s = arm_model(2, 100)[name]
    assert [s.length_m / 2, s.mass_kg, s.com_m / s.length_m] == pytest.approx(
        [length, mass, centre]
    )
    assert radii(s) == pytest.approx([about_centre, about_joint, axial], abs=6e-4)


def test_the_girdle_is_a_cylinder_about_as_dense_as_water():
    s = arm_model(1.75, 70)["shoulder"]
    square = 2 * s.axial_inertia / s.mass_kg
    assert [s.mass_kg, s.length_m, s.com_m] == pytest.approx([3.605, 0.201775, 0.201775 / 2])
    assert s.transverse_inertia == pytest.approx(s.mass_kg * (s.length_m**2 + 3 * square) / 12)
    assert s.mass_kg / (np.pi * square * s.length_m) == pytest.approx(1000, rel=0.01)


def published(*rows):
    lower = np.zeros((7, 7))
    lower[np.tril_indices(7)] = np.concatenate(rows)
    return lower + np.tril(lower, -1).T


@pytest.mark.parametrize(
    ("side", "signs"), [("right", [1, 1, -1, 1, -1, -1, -1]), ("left", [-1, -1, -1, -1, 1, -1, 1])]
)
def test_the_relaxed_arm_of_davidson_and_charles(side, signs):
    stiffness = published(
        [10.80], [2.626, 5.468], [0.279, 3.821, 7.486], [2.670, 0, 0, 8.670], [0, 0, 0, 0, 0.756],
        [0, 0, 0, 0, 0.018, 0.992], [0, 0, 0, 0, 0.291, -0.099, 2.920],
    )  # fmt: skip
    seven = [AXES.index(axis) for axis in ("ZUA", "YUA", "XUA", "ZLA", "YLA", "XHa", "ZHa")]
    found = passive_impedance(side)
    expected = stiffness * np.outer(signs, signs)
    assert found.stiffness[np.ix_(seven, seven)] == pytest.approx(expected)
    # Their damping is 0.07 s times the stiffness down to the elbow, and 0.028 s beyond it.
    seconds = np.array([0.07] * 4 + [0.028] * 3)
    assert found.damping[np.ix_(seven, seven)] == pytest.approx(expected * seconds, abs=1e-3)
    assumed = [1000, 1000, 300, 300, 300, 300, 300, 50]
    assert np.delete(np.diag(found.stiffness), seven) == pytest.approx(assumed)
    assert np.delete(np.diag(found.damping), seven) == pytest.approx(0.07 * np.array(assumed))


def test_a_stiffer_arm_keeps_each_modes_damping_ratio():
    def modes(impedance):
        squares, shapes = eigh(impedance.stiffness, np.diag(np.geomspace(3, 0.003, 15)))
        return np.sqrt(squares), np.diag(shapes.T @ impedance.damping @ shapes) / np.sqrt(squares)

    relaxed, stiff = modes(passive_impedance()), modes(passive_impedance(stiffness_factor=9))
    assert stiff[0] == pytest.approx(3 * relaxed[0])
    assert stiff[1] == pytest.approx(relaxed[1])


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize(
    ("axis", "words", "segment", "along", "towards"),
    [
        ("XTs", "trunk extension", 0, "z", "-y"),
        ("YTs", "trunk lean to the right", 0, "z", "x"),
        ("ZTs", "trunk turn to the left", 0, "y", "-x"),
        ("ZSh", "girdle protraction", 1, "out", "y"),
        ("XSh", "girdle backward roll", 1, "z", "-y"),
        ("YSh", "girdle elevation", 1, "out", "z"),
        ("ZUA", "shoulder horizontal flexion", 2, "out", "y"),
        ("YUA", "shoulder abduction", 2, "out", "z"),
        ("XUA", "shoulder external rotation", 2, "y", "z"),
        ("ZLA", "elbow extension", 3, "y", "out"),
        ("XLA", "elbow valgus", 3, "y", "z"),
        ("YLA", "forearm supination", 3, "z", "out"),
        ("ZHa", "wrist ulnar deviation", 4, "y", "out"),
        ("XHa", "wrist extension", 4, "y", "z"),
        ("YHa", "wrist supinating twist", 4, "z", "out"),
    ],
)
def test_an_axis_is_named_for_what_it_does(side, axis, words, segment, along, towards):
    x, y, z = np.eye(3)
    where = {"x": x, "-x": -x, "y": y, "-y": -y, "z": z, "out": x if side == "right" else -x}
    moves = np.cross(where[axis[0].lower()], where[along]) @ where[towards]
    assert AXES.index(axis) // 3 == segment
    assert abs(moves) == 1
    assert (label(axis, side) == f"{axis} ({words})") == (moves > 0)


def test_a_left_posture_is_the_mirror_image():
    assert np.degrees(posture("n-pose", "left"))[6:10] == pytest.approx([0, -90, 0, 90])
    assert posture({"xha": 30}, "left")[13] == pytest.approx(np.pi / 6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: passive_impedance("Left"), "`side`"),
        (lambda: passive_impedance(8), "`stiffness_factor=8`"),
        (lambda: passive_impedance(stiffness_factor="8"), "`stiffness_factor`"),
        (lambda: arm_model(1.75, 70)["elbow"], "forearm"),
        (lambda: arm_model(1.75, 70, "Left"), "`side`"),
        (lambda: Part("hand", 0.5, -1), "`mass_kg`"),
        (lambda: Part("hand", 0.5, 1, inertia=(1, 1, -1)), "`inertia`"),
        (lambda: Part("hand", 0.5, 1, offset_m=(1, 1)), "`offset_m`"),
        (lambda: Part("hand", 0.5, 0, mount=Mount("slide", 0, 1, 1)), "no mass"),
        (lambda: Part("hand", 0.5, 1, strap=[Mount("slide", 0, 0, 1)]), "`strap`"),
        (lambda: Mount("slide", 3, 1, 1), "`direction`"),
        (lambda: Mount("slide", 0, -1, 1), "`stiffness`"),
        (lambda: Cuff(0), "`stiffness_nm_per_rad`"),
        (lambda: Hardware(damping_nms_per_rad={"XHa": -1}), "`damping_nms_per_rad`"),
        (lambda: Hardware(friction_nm={"wrist": 1}), "no axis"),
        (lambda: Hardware(cuffs={"XHa": 9}), "Cuff"),
        (lambda: Hardware(controller=lambda t, q, v: v), "simulate"),
        (lambda: posture("slouch"), "outstretched"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(InputError, match=words):
        make()
