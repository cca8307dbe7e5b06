"""What a wearable device is made of. The linear model and the simulation both read this."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import field
from typing import Literal, Protocol

import numpy as np

from limbdyn._types import Complexes, Floats, Record
from limbdyn.messages import InputError, check_choice, check_range, check_type
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import AXES, GRAVITY, SEGMENTS
from limbdyn.models.checks import argument_array, by_axis, numbers_by_axis

Vector = tuple[float, float, float]
NOWHERE: Vector = (0.0, 0.0, 0.0)
_MOST = 1e12
_BY_AXIS = (
    "damping_nms_per_rad", "stiffness_nm_per_rad", "inertia_kgm2", "friction_nm", "torque_limit_nm",
)  # fmt: skip


class Mount(Record):
    """A sprung slide or hinge that carries a :class:`Part`.

    Parameters
    ----------
    kind : {"slide", "hinge"}
    direction : int
        Along or about the segment's X (0), Y (1) or Z (2).
    stiffness, damping : float
        In N/m and N·s/m on a slide, and in N·m/rad and N·m·s/rad on a hinge.
    """

    kind: Literal["slide", "hinge"]
    direction: int
    stiffness: float
    damping: float

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, ("slide", "hinge"))
        check_range("direction", self.direction, 0, 2, whole=True)
        check_range("stiffness", self.stiffness, 0, _MOST)
        check_range("damping", self.damping, 0, _MOST)


class Part(Record):
    """A mass worn on a segment. Vectors are in the segment's frame.

    Parameters
    ----------
    segment : str
        One of ``SEGMENTS``.
    along : float
        Where it sits: 0 at the proximal joint, 1 at the distal one.
    mass_kg : float
    inertia : (float, float, float)
        About its own centre, in kg·m².
    offset_m : (float, float, float)
        From the place that ``along`` gives.
    mount : Mount, optional
        What lets it move, as a tuned mass does. Without one it is fixed.
    spin_nms : (float, float, float)
        The angular momentum of a rotor inside it.
    name : str
    strap : tuple of Mount
        The give of the strap and skin: massless slides and hinges in a row, between the segment
        and the part or its ``mount``.
    """

    segment: str
    along: float
    mass_kg: float
    inertia: Vector = NOWHERE
    offset_m: Vector = NOWHERE
    mount: Mount | None = None
    spin_nms: Vector = NOWHERE
    name: str = "part"
    strap: tuple[Mount, ...] = ()

    def __post_init__(self) -> None:
        check_choice("segment", self.segment, SEGMENTS)
        check_range("along", self.along, -10, 10, "lengths of the segment")
        check_range("mass_kg", self.mass_kg, 0, _MOST, "kilograms")
        # Parts are cached by value, which a list or an array would prevent.
        for name, least in (("inertia", 0), ("offset_m", -_MOST), ("spin_nms", -_MOST)):
            if (given := getattr(self, name)) is not NOWHERE:
                plain = type(given) is tuple and all(type(each) is float for each in given)
                vector = given if plain else np.ravel(argument_array(name, given)).tolist()
                if len(vector) != 3 or not all(least <= each <= _MOST for each in vector):
                    raise InputError(f"`{name}` takes three numbers, and no negative inertia.")
                object.__setattr__(self, name, tuple(vector))
        object.__setattr__(self, "strap", _all_of("strap", self.strap, Mount))
        if self.mount is not None:
            check_type("mount", self.mount, Mount)
            if not self.mass_kg:
                raise InputError(f"The {self.name} has a `mount` and no mass. Give it a `mass_kg`.")
        if not all(link.stiffness for link in self.strap):
            raise InputError(f"The `strap` of the {self.name} needs a stiffness above 0.")


class Cuff(Record):
    """The give of cuffs and skin: a spring in series with all that a device has across an axis.

    Parameters
    ----------
    stiffness_nm_per_rad : float
    damping_nms_per_rad : float
        A damper beside the spring.
    """

    stiffness_nm_per_rad: float
    damping_nms_per_rad: float = 0.0

    def __post_init__(self) -> None:
        check_range("stiffness_nm_per_rad", self.stiffness_nm_per_rad, 1e-6, _MOST, "N·m/rad")
        check_range("damping_nms_per_rad", self.damping_nms_per_rad, 0, _MOST, "N·m·s/rad")


class Controller(Protocol):
    """One motor on each of ``axes``, whose torque is clipped at its entry of ``limits_nm``."""

    @property
    def axes(self) -> tuple[str, ...]: ...

    @property
    def limits_nm(self) -> tuple[float, ...]: ...

    def dynamic_stiffness(self, frequency_hz: Floats, tremor_hz: float) -> Complexes:
        """(n, axes) opposing torque per angle at each frequency, before clipping."""

    def start(self, step_s: float) -> Callable[[Floats], Floats]:
        """A fresh control law, called once a step: the axes' speeds in, their torques out."""


def _all_of(name: str, given: Iterable[object], kind: type) -> tuple[object, ...]:
    items = tuple(given) if isinstance(given, Iterable) else (given,)
    for item in items:
        check_type(name, item, kind)
    return items


class Hardware(Record):
    """A wearable device. Empty, it is the bare arm.

    Dampers, springs, inertia, friction and motors act on the device's hinge at an axis. That hinge
    turns with the joint, unless the axis has a cuff.

    Parameters
    ----------
    parts : tuple of Part
        The masses that are worn.
    damping_nms_per_rad, stiffness_nm_per_rad : mapping of axis to float
        Dampers and springs.
    controller : Controller, optional
        Motors, which sense the speed of their own hinges.
    cuffs : mapping of axis to Cuff
        Springs between the device's hinge and the limb.
    inertia_kgm2 : mapping of axis to float
        A motor's inertia as the hinge feels it: the rotor's, times the gear ratio squared.
    friction_nm : mapping of axis to float
        Dry friction. The hinge sticks until the torque on it is greater.
    torque_limit_nm : mapping of axis to float
        The motors through which a simulation's ``controller`` acts. If any is named, the other axes
        have none.

    Examples
    --------
    >>> Hardware(damping_nms_per_rad={"xha": 0.1}, cuffs={"XHa": Cuff(9)}).damping_nms_per_rad
    {'XHa': 0.1}
    """

    parts: tuple[Part, ...] = ()
    damping_nms_per_rad: Mapping[str, float] = field(default_factory=dict)
    stiffness_nm_per_rad: Mapping[str, float] = field(default_factory=dict)
    controller: Controller | None = None
    cuffs: Mapping[str, Cuff] = field(default_factory=dict)
    inertia_kgm2: Mapping[str, float] = field(default_factory=dict)
    friction_nm: Mapping[str, float] = field(default_factory=dict)
    torque_limit_nm: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", _all_of("parts", self.parts, Part))
        object.__setattr__(self, "cuffs", by_axis("cuffs", self.cuffs))
        _all_of("cuffs", self.cuffs.values(), Cuff)
        # Magnets and over-centre linkages make negative springs.
        least = {"stiffness_nm_per_rad": -_MOST}
        for name in (name for name in _BY_AXIS if getattr(self, name) != {}):
            values = numbers_by_axis(name, getattr(self, name), least.get(name, 0), _MOST)
            object.__setattr__(self, name, values)
        if self.controller is not None and not hasattr(self.controller, "start"):
            raise InputError("Hardware's `controller` is motors. Give simulate() a function.")

    @property
    def mass_kg(self) -> float:
        return sum(part.mass_kg for part in self.parts)

    def static_loads(self, model: ArmModel) -> dict[str, float]:
        """The moment of its weight, in N·m, about each joint of a straight and level arm."""
        ends = np.cumsum([0, *(segment.length_m for segment in model.segments)])
        along = [SEGMENTS.index(part.segment) + part.along for part in self.parts]
        places = np.interp(along, range(len(ends)), ends)
        weights = [GRAVITY * part.mass_kg for part in self.parts]
        joints = {"wrist": ends[4], "elbow": ends[3], "shoulder_joint": ends[2]}
        return {name: float(np.maximum(places - at, 0) @ weights) for name, at in joints.items()}

    @property
    def hinged_axes(self) -> list[str]:
        """Those across which it has a damper, a spring or a motor."""
        named = {axis for name in _BY_AXIS for axis in getattr(self, name)}
        named.update(self.controller.axes if self.controller else ())
        return [axis for axis in AXES if axis in named]


BARE = Hardware()
