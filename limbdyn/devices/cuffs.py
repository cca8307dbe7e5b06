"""What lies between a device and the bones: cuffs, straps and soft tissue.

The one published measurement is of an upper-arm cuff (Schiebl et al. 2025, doi 10.3390/s25154605).
The soft stiffnesses are extrapolated from it. Their damping, and the firm ones, are chosen so that
the cuts of built devices fall inside the range from soft to firm.
"""

import math
from dataclasses import replace
from functools import lru_cache

from limbdyn._types import Record
from limbdyn.devices.kinds.passive import HOUSING, LONG_AXIS, directions
from limbdyn.devices.settings import Goal
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, segment_of
from limbdyn.models.hardware import Cuff, Hardware, Mount, Part

# One cuff, at the low end of the published fits.
SOFT_MOUNT_N_PER_M = 2800.0
_TILT_NM_PER_RAD, _TWIST_NM_PER_RAD = 10.0, 1.7
# In series with a hinge: one cuff on each side of the wrist, two on each side of a larger joint.
_WRIST_NM_PER_RAD, _ELBOW_NM_PER_RAD, _TWISTING_NM_PER_RAD = 6.0, 28.0, 0.9
# Damping over stiffness. The relaxed joints' own is 0.028 to 0.07 s.
DAMPING_S = 0.05
FACTORS = {"soft": 1.0, "firm": 8.0, "rigid": math.inf}
# About the spread of the published fits of one cuff.
_LOOSER, _TIGHTER = 0.75, 1.25

ByAxis = tuple[tuple[str, float], ...]


class Attachment(Record):
    """Whatever is not stated is ``factor`` times as stiff as soft, with the usual damping.

    ``cuffs`` are in N·m/rad and ``damping`` in N·m·s/rad. What is stated is the whole of the give
    at its axis or part.
    """

    factor: float
    cuffs: ByAxis = ()
    damping: ByAxis = ()
    mount_n_per_m: float | None = None

    @property
    def name(self) -> str:
        return next((name for name, factor in FACTORS.items() if factor == self.factor), "")

    def on(self, hardware: Hardware, model: ArmModel) -> Hardware:
        """The hardware as it is worn."""
        if self == RIGID:
            return hardware
        pairs = ((axis, self.cuff(axis, soft_cuff(axis))) for axis in hardware.hinged_axes)
        cuffs = {**hardware.cuffs, **{axis: cuff for axis, cuff in pairs if cuff}}
        parts = (_strapped(self, part, model[part.segment].length_m) for part in hardware.parts)
        return replace(hardware, cuffs=cuffs, parts=tuple(parts))

    def cuff(self, axis: str, soft: float) -> Cuff | None:
        stated, usual = dict(self.cuffs).get(axis), soft * self.factor
        damping = dict(self.damping).get(axis, 0.0 if stated else DAMPING_S * usual)
        return Cuff(stated or usual, damping) if stated or usual < math.inf else None


# A search tries the same parts over and over.
@lru_cache(maxsize=256)
def _strapped(worn: Attachment, part: Part, length_m: float) -> Part:
    # A housing sits at its joint, where it hardly moves.
    if part.name == HOUSING or part.strap or not part.mass_kg:
        return part
    stated, mount = part.name in dict(worn.cuffs), worn.mount_n_per_m
    factor = math.inf if stated or mount else worn.factor
    long, usual, turning = LONG_AXIS[part.segment], SOFT_MOUNT_N_PER_M * factor, []
    slide = (mount, 0.0) if mount else (usual, DAMPING_S * usual)
    if part.name in AXES:
        about, lever = directions(part.name)[0], _lever_m(part, length_m)
        soft = _TWIST_NM_PER_RAD if about == long else _TILT_NM_PER_RAD
        if cuff := replace(worn, factor=factor).cuff(part.name, soft):
            stiffness, damping = cuff.stiffness_nm_per_rad, cuff.damping_nms_per_rad
            if any(part.spin_nms) or not lever:
                turning = [Mount("hinge", about, stiffness, damping)]
            elif about == long or stated:
                slide = stiffness / lever**2, damping / lever**2
    across = [Mount("slide", x, *slide) for x in range(3) if x != long and slide[0] < math.inf]
    return replace(part, strap=(*across, *turning))


NAMED = {name: Attachment(factor) for name, factor in FACTORS.items()}
SOFT, FIRM, RIGID = NAMED.values()


def attachments(goal: Goal) -> list[Attachment]:
    """Those that a design must serve, softest first. A robust one also doubts what was stated."""
    names = [goal.cuff] if isinstance(goal.cuff, str) else ["soft", "firm"]
    cuffs, mount = {} if isinstance(goal.cuff, str) else goal.cuff or {}, goal.mount_n_per_m
    ends = zip((names[0], names[-1]), (_LOOSER, _TIGHTER) if goal.robust else (1, 1), strict=True)
    damping = tuple((goal.cuff_damping or {}).items())
    both = []
    for name, factor in ends:
        stated = tuple((axis, factor * stiffness) for axis, stiffness in cuffs.items())
        both.append(Attachment(FACTORS[name], stated, damping, mount and factor * mount))
    return list(dict.fromkeys(both))


def soft_cuff(axis: str) -> float:
    """The stiffness, in N·m/rad, that soft cuffs put in series with a hinge on this axis."""
    about, long = directions(axis)
    if about == long:
        return _TWISTING_NM_PER_RAD
    return _WRIST_NM_PER_RAD if segment_of(axis) == "hand" else _ELBOW_NM_PER_RAD


def _lever_m(part: Part, length_m: float) -> float:
    """How far a part is from the axis that it is named after."""
    about, long = directions(part.name)
    return math.hypot(*part.offset_m) if about == long else part.along * length_m


def stiffnesses(worn: Hardware, model: ArmModel) -> dict[str, dict[str, float]]:
    """What holds each axis or part, in the terms in which a user would state it."""
    holds = {a: {"cuff_nm_per_rad": cuff.stiffness_nm_per_rad} for a, cuff in worn.cuffs.items()}
    for part in worn.parts:
        strap = {mount.kind: mount.stiffness for mount in part.strap}
        if "slide" in strap:
            holds.setdefault(part.name, {})["mount_n_per_m"] = strap["slide"]
        if strap and part.name in AXES:
            lever_m = _lever_m(part, model[part.segment].length_m)
            about = strap.get("hinge") or strap["slide"] * lever_m**2
            holds[part.name] = {"cuff_nm_per_rad": about, **holds.get(part.name, {})}
    return holds
