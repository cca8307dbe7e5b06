"""The arm as a chain of links, and as a file for other simulators."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as xml

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._types import Floats, Record
from limbdyn.messages import InputError, check_type
from limbdyn.models.arm import ArmModel, Segment
from limbdyn.models.axes import AXES, GRAVITY, SEGMENTS
from limbdyn.models.checks import one_state
from limbdyn.models.impedance import Impedance, passive_impedance

EXPORT_VERSION = 1
# OpenSim cannot build a chain with massless links in a row.
_OSIM_TRACE = 1e-9
# OpenSim's PinJoint turns about its frames' Z. These turns lay that Z along each axis.
_PIN = {"X": (0, np.pi / 2, 0), "Y": (-np.pi / 2, 0, 0), "Z": (0, 0, 0)}
# MuJoCo refuses a moving link with no mass. This much changes no torque by 1e-10 N·m.
_TRACE = 1e-14
# Limits are compulsory. These never bind, so that a simulator adds no constraint forces.
_LIMITS = {"lower": "-1000", "upper": "1000", "effort": "10000", "velocity": "1000"}


class Link(Record):
    """A hinge and the mass that it carries. Frames are all parallel in the zero pose."""

    axis: str
    name: str
    origin_m: Floats
    mass_kg: float
    com_m: Floats
    inertia_diagonal: Floats


def links(model: ArmModel) -> tuple[Link, ...]:
    """The 15 links, each the parent of the next. A twist sits halfway along its segment."""
    chain = []
    to_next: Floats = np.zeros(3)
    for index, segment in enumerate(model.segments):
        bodies = model.bodies(segment.name)
        twist_at = segment.length_m / 2 if len(bodies) == 2 else 0.0
        carried = (None, bodies[0] if len(bodies) == 2 else None, bodies[-1])
        origins = (to_next, np.zeros(3), twist_at * segment.direction)
        for slot, (body, origin) in enumerate(zip(carried, origins, strict=True)):
            axis = AXES[3 * index + slot]
            if body is None:
                chain.append(Link(axis, f"{axis}_link", origin, 0.0, np.zeros(3), np.zeros(3)))
                continue
            name = segment.name if slot == 2 else f"{segment.name}_proximal"
            com = (body.com_m - (twist_at if slot == 2 else 0.0)) * segment.direction
            inertia = segment.inertia_diagonal(body)
            chain.append(Link(axis, name, origin, body.mass_kg, com, inertia))
        to_next = (segment.length_m - twist_at) * segment.direction
    return tuple(chain)


def pinocchio_chain(model: ArmModel, balls: Collection[str] = (), sliding: bool = False) -> Any:
    """A ``pinocchio.Model`` of the 15 hinges, named as the axes, with a frame "fingertip".

    A ball joint such as "before ZUA" comes before each of the axes ``balls``. The base is fixed,
    unless it is ``sliding``: then the first three coordinates are its translation.
    """
    import pinocchio as pin

    hinges = {"X": pin.JointModelRX, "Y": pin.JointModelRY, "Z": pin.JointModelRZ}
    chain, here = pin.Model(), pin.SE3.Identity()
    chain.gravity.linear = np.array([0.0, 0.0, -GRAVITY])
    joint = chain.addJoint(0, pin.JointModelTranslation(), here, "base") if sliding else 0
    for link in links(model):
        place = pin.SE3(np.eye(3), link.origin_m)
        if link.axis in balls:
            joint = chain.addJoint(joint, pin.JointModelSpherical(), place, f"before {link.axis}")
            place = here
        joint = chain.addJoint(joint, hinges[link.axis[0]](), place, link.axis)
        inertia = pin.Inertia(link.mass_kg, link.com_m, np.diag(link.inertia_diagonal))
        chain.appendBodyToJoint(joint, inertia, here)
    tip = pin.SE3(np.eye(3), model["hand"].span_m)
    chain.addFrame(pin.Frame("fingertip", joint, 0, tip, pin.FrameType.OP_FRAME))
    return chain


def urdf(model: ArmModel) -> str:
    """The arm as URDF: 15 revolute joints named as the axes, in one chain on a fixed base.

    URDF has no springs. For the joints' impedance, see :func:`mjcf`.

    Parameters
    ----------
    model : ArmModel

    Returns
    -------
    str
        The text of the file.
    """
    check_type("model", model, ArmModel)
    robot = xml.Element("robot", name=f"limbdyn_{model.side}_arm")
    robot.append(_header("URDF", model))
    parent = "base"
    _add(robot, "link", name=parent)
    for link in links(model):
        inertial = _add(_add(robot, "link", name=link.name), "inertial")
        _add(inertial, "origin", xyz=link.com_m)
        _add(inertial, "mass", value=max(link.mass_kg, _TRACE))
        ixx, iyy, izz = np.maximum(link.inertia_diagonal, _TRACE)
        _add(inertial, "inertia", ixx=ixx, ixy="0", ixz="0", iyy=iyy, iyz="0", izz=izz)
        joint = _add(robot, "joint", name=link.axis, type="revolute")
        _add(joint, "parent", link=parent)
        _add(joint, "child", link=link.name)
        _add(joint, "origin", xyz=link.origin_m)
        _add(joint, "axis", xyz=_direction(link))
        _add(joint, "limit", **_LIMITS)
        parent = link.name
    xml.indent(robot)
    return xml.tostring(robot, encoding="unicode", xml_declaration=True) + "\n"


def mjcf(
    model: ArmModel, impedance: Impedance | None = None, rest_angles: ArrayLike | None = None
) -> str:
    """The arm as a MuJoCo model, with its joints' stiffness and damping, and a motor on each.

    Joints and motors are named as the axes. Couplings between axes are pairs of fixed tendons.
    Gravity is on and nothing holds the arm up, so MuJoCo moves it as ``forward_dynamics`` does.

    Parameters
    ----------
    model : ArmModel
    impedance : Impedance, optional
        Symmetric. By default the relaxed arm's.
    rest_angles : array_like, shape (15,), optional
        Where the springs rest, in radians; also the keyframe "rest". By default the zero pose.

    Returns
    -------
    str
        The text of the file.

    Examples
    --------
    >>> from limbdyn import arm_model
    >>> 'stiffness="0.992" damping="0.028"' in mjcf(arm_model(1.75, 70))
    True
    """
    check_type("model", model, ArmModel)
    impedance = passive_impedance(model.side) if impedance is None else impedance
    check_type("impedance", impedance, Impedance)
    springs = np.array([impedance.stiffness, impedance.damping])
    if not np.allclose(springs, springs.mT, 1e-9, 1e-12):
        raise InputError("MuJoCo's springs and dampers are symmetric, and this `impedance` is not.")
    rest = one_state("rest_angles", rest_angles)
    root = xml.Element("mujoco", model=f"limbdyn_{model.side}_arm")
    root.append(_header("MJCF", model))
    _add(root, "compiler", angle="radian", inertiafromgeom="false")
    _add(root, "option", timestep=0.002, integrator="implicitfast", gravity=[0, 0, -GRAVITY])
    body, tendons, motors = (_add(root, tag) for tag in ("worldbody", "tendon", "actuator"))
    for i, link in enumerate(links(model)):
        body = _add(body, "body", name=link.name, pos=link.origin_m)
        mass, *inertia = np.maximum([link.mass_kg, *link.inertia_diagonal], _TRACE)
        _add(body, "inertial", pos=link.com_m, mass=mass, diaginertia=inertia)
        spring = _spring(*springs[:, i, i])
        _add(body, "joint", name=link.axis, axis=_direction(link), springref=rest[i], **spring)
        _add(motors, "motor", name=link.axis, joint=link.axis)
        if link.name in SEGMENTS:
            _draw(body, model[link.name], link.origin_m)
        for j in np.flatnonzero(springs[:, i, :i].any(axis=0)):
            # A spring on the sum of two angles, less one on their difference, couples them alone.
            for sign, word in ((1, "plus"), (-1, "minus")):
                name, length = f"{AXES[j]}_{word}_{AXES[i]}", rest[j] + sign * rest[i]
                spring = _spring(*sign * springs[:, i, j] / 2)
                fixed = _add(tendons, "fixed", name=name, springlength=length, **spring)
                _add(fixed, "joint", joint=AXES[j], coef="1")
                _add(fixed, "joint", joint=AXES[i], coef=str(sign))
    _add(body, "site", name="fingertip", pos=model["hand"].span_m)
    _add(_add(root, "keyframe"), "key", name="rest", qpos=rest)
    xml.indent(root)
    return xml.tostring(root, encoding="unicode") + "\n"


def osim(model: ArmModel) -> str:
    """The arm as an OpenSim 4 model, upright in OpenSim's world, with the axes as coordinates.

    Parameters
    ----------
    model : ArmModel

    Returns
    -------
    str
        The text of the file.
    """
    check_type("model", model, ArmModel)
    document = xml.Element("OpenSimDocument", Version="40000")
    document.append(_header("OpenSim", model, "X right, Y up, Z back"))
    root = _object(document, "Model", f"limbdyn_{model.side}_arm", gravity=[0, -GRAVITY, 0])
    bodies = _add(_add(root, "BodySet"), "objects")
    joints = _add(_add(root, "JointSet"), "objects")
    parent, upright = "/ground", np.array([-np.pi / 2, 0, 0])
    for link in links(model):
        mass, *inertia = np.maximum([link.mass_kg, *link.inertia_diagonal], _OSIM_TRACE)
        inertial = {"mass": mass, "mass_center": link.com_m, "inertia": [*inertia, 0, 0, 0]}
        body = _object(bodies, "Body", link.name, **inertial)
        _object(_add(body, "attached_geometry"), "Sphere", "ball", socket_frame="..", radius=0.03)
        sockets = {"socket_parent_frame": "proximal", "socket_child_frame": "distal"}
        joint = _object(joints, "PinJoint", f"{link.axis}_joint", **sockets)
        coordinates, frames = (_add(joint, tag) for tag in ("coordinates", "frames"))
        _object(coordinates, "Coordinate", link.axis, range=[-2 * np.pi, 2 * np.pi])
        child, turn = f"/bodyset/{link.name}", _PIN[link.axis[0]]
        place = {"translation": link.origin_m, "orientation": upright + turn}
        _object(frames, "PhysicalOffsetFrame", "proximal", socket_parent=parent, **place)
        _object(frames, "PhysicalOffsetFrame", "distal", socket_parent=child, orientation=turn)
        parent, upright = child, np.zeros(3)
    xml.indent(document)
    return xml.tostring(document, encoding="unicode", xml_declaration=True) + "\n"


def _object(parent: xml.Element, kind: str, name: str, **properties: Any) -> xml.Element:
    element = xml.SubElement(parent, kind, name=name)
    for tag, value in properties.items():
        xml.SubElement(element, tag).text = _text(value)
    return element


def _spring(stiffness: float, damping: float) -> dict[str, float]:
    return {"stiffness": stiffness, "damping": damping}


def _draw(body: xml.Element, segment: Segment, twist_m: Floats) -> None:
    """A capsule to look at. It has no mass, and touches nothing."""
    ends = [*-twist_m, *(segment.span_m - twist_m)]
    size = round((segment.axial_inertia / segment.mass_kg) ** 0.5, 3)
    _add(body, "geom", type="capsule", fromto=ends, size=size, contype="0", conaffinity="0")


def _header(kind: str, model: ArmModel, axes: str = "X right, Y forward, Z up") -> Any:
    return xml.Comment(
        f" limbdyn {kind} format {EXPORT_VERSION}: {model.height_m:g} m, {model.mass_kg:g} kg, "
        f"load {model.load_kg:g} kg. {axes}. "
    )


def is_export(path: Path) -> bool:
    """Whether a file begins as these exports do."""
    with path.open("rb") as file:
        return re.search(rb"<!-- limbdyn \w+ format", file.read(400)) is not None


def _add(parent: xml.Element, tag: str, /, **attributes: Any) -> xml.Element:
    return xml.SubElement(parent, tag, {name: _text(value) for name, value in attributes.items()})


def _text(value: Any) -> str:
    """Text as it is, or one or several numbers to the last digit."""
    if isinstance(value, str):
        return value
    return " ".join(repr(float(number) + 0.0) for number in np.ravel(value))


def _direction(link: Link) -> str:
    return " ".join("1" if letter == link.axis[0] else "0" for letter in "XYZ")
