"""The five segments, the 15 axes, and what each axis means anatomically."""

from typing import Literal, NamedTuple

from limbdyn.messages import InputError, check_choice

# In m/s², along the world's -Z.
GRAVITY = 9.81

Side = Literal["right", "left"]
SIDES: tuple[Side, ...] = ("right", "left")

SEGMENTS = ("torso", "shoulder", "upper_arm", "forearm", "hand")
AXES = (
    "XTs", "YTs", "ZTs",
    "ZSh", "XSh", "YSh",
    "ZUA", "YUA", "XUA",
    "ZLA", "XLA", "YLA",
    "ZHa", "XHa", "YHa",
)  # fmt: skip
# Each segment's three axes in chain order, as indices of X, Y and Z.
AXIS_ORDER = {
    segment: tuple("XYZ".index(axis[0]) for axis in AXES[3 * i : 3 * i + 3])
    for i, segment in enumerate(SEGMENTS)
}
# The joint at each segment's proximal end. The bare word "shoulder" is the girdle's segment.
JOINTS = ("trunk_base", "shoulder_girdle", "shoulder_joint", "elbow", "wrist")
JOINT_NAMES = {s: joint.replace("_", " ") for s, joint in zip(SEGMENTS, JOINTS, strict=True)}
# The axes that a human arm moves about; the others only absorb what sensors and skin add.
ARM_AXES = ("ZUA", "YUA", "XUA", "ZLA", "YLA", "ZHa", "XHa")

# Body part, then the movement for a positive and for a negative angle of the right arm.
_RIGHT_ARM = {
    "XTs": ("trunk", "extension", "flexion"),
    "YTs": ("trunk", "lean to the right", "lean to the left"),
    "ZTs": ("trunk", "turn to the left", "turn to the right"),
    "ZSh": ("girdle", "protraction", "retraction"),
    "XSh": ("girdle", "backward roll", "forward roll"),
    "YSh": ("girdle", "depression", "elevation"),
    "ZUA": ("shoulder", "horizontal flexion", "horizontal extension"),
    "YUA": ("shoulder", "adduction", "abduction"),
    "XUA": ("shoulder", "external rotation", "internal rotation"),
    "ZLA": ("elbow", "flexion", "extension"),
    "XLA": ("elbow", "valgus", "varus"),
    "YLA": ("forearm", "supination", "pronation"),
    "ZHa": ("wrist", "radial deviation", "ulnar deviation"),
    "XHa": ("wrist", "extension", "flexion"),
    "YHa": ("wrist", "supinating twist", "pronating twist"),
}


class AxisMeaning(NamedTuple):
    part: str
    positive: str
    negative: str

    @property
    def name(self) -> str:
        """The movement of a positive angle or torque, such as "elbow flexion"."""
        return f"{self.part} {self.positive}"


def meaning(axis: str, side: Side) -> AxisMeaning:
    part, positive, negative = _RIGHT_ARM[AXES[axis_index(axis)]]
    if part != "trunk" and mirror_sign(axis, side) < 0:
        positive, negative = negative, positive
    return AxisMeaning(part, positive, negative)


def label(axis: str, side: Side) -> str:
    """The code beside its positive movement, such as "ZLA (elbow flexion)"; or a name in words."""
    if axis.lower() not in _COLUMNS:
        return axis.replace("_", " ")
    return f"{axis} ({meaning(axis, side).name})"


def check_side(side: object) -> None:
    check_choice("side", side, SIDES)


def mirror_sign(axis: str, side: Side) -> int:
    """The factor that turns a right arm's angle or torque into its mirror image on ``side``."""
    return -1 if side == "left" and axis[0] != "X" else 1


_COLUMNS = {axis.lower(): index for index, axis in enumerate(AXES)}


def axis_index(axis: str) -> int:
    """The column of an axis, named in any letter case."""
    if not isinstance(axis, str) or (index := _COLUMNS.get(axis.strip().lower())) is None:
        raise InputError(f"There is no axis {axis!r}. The axes are {', '.join(AXES)}.")
    return index


def segment_of(axis: str) -> str:
    return SEGMENTS[axis_index(axis) // 3]
