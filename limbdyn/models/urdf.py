"""The arm as URDF, for Pinocchio, MuJoCo and other simulators."""

from collections.abc import Iterable
from xml.etree import ElementTree as xml

from limbdyn.models.arm import ArmModel
from limbdyn.models.chain import Link, links

URDF_VERSION = 1
# MuJoCo refuses a moving link with no mass. This much changes no torque by 1e-10 N·m.
_TRACE = 1e-14
# Limits are compulsory. These never bind, so that a simulator adds no constraint forces.
_LIMITS = {"lower": "-1000", "upper": "1000", "effort": "10000", "velocity": "1000"}


def urdf(model: ArmModel) -> str:
    """15 revolute joints named as the axes, each the parent of the next, on a fixed base."""
    robot = xml.Element("robot", name=f"limbdyn_{model.side}_arm")
    robot.append(
        xml.Comment(
            f" limbdyn URDF format {URDF_VERSION}: {model.height_m:g} m, {model.mass_kg:g} kg, "
            f"load {model.load_kg:g} kg. X right, Y forward, Z up. "
        )
    )
    parent = "base"
    xml.SubElement(robot, "link", name=parent)
    for link in links(model):
        robot.extend([_link(link), _joint(link, parent)])
        parent = link.name
    xml.indent(robot)
    return xml.tostring(robot, encoding="unicode", xml_declaration=True) + "\n"


def _numbers(values: Iterable[float]) -> str:
    return " ".join(repr(float(value) + 0.0) for value in values)


def _link(link: Link) -> xml.Element:
    element = xml.Element("link", name=link.name)
    inertial = xml.SubElement(element, "inertial")
    xml.SubElement(inertial, "origin", xyz=_numbers(link.com_m))
    xml.SubElement(inertial, "mass", value=_numbers([max(link.mass_kg, _TRACE)]))
    ixx, iyy, izz = (_numbers([max(value, _TRACE)]) for value in link.inertia_diagonal)
    xml.SubElement(inertial, "inertia", ixx=ixx, ixy="0", ixz="0", iyy=iyy, iyz="0", izz=izz)
    return element


def _joint(link: Link, parent: str) -> xml.Element:
    element = xml.Element("joint", name=link.axis, type="revolute")
    xml.SubElement(element, "parent", link=parent)
    xml.SubElement(element, "child", link=link.name)
    xml.SubElement(element, "origin", xyz=_numbers(link.origin_m))
    xml.SubElement(element, "axis", xyz=" ".join("01"[c == link.axis[0]] for c in "XYZ"))
    xml.SubElement(element, "limit", _LIMITS)
    return element
