"""Which camera format a file is in, by its content. A format is a module with a ``read``."""

import re
from importlib import import_module
from pathlib import Path

from limbdyn.io.text import read_bytes, read_head, read_text
from limbdyn.messages import InputError
from limbdyn.sensors.cameras.capture import Capture
from limbdyn.sensors.settings import WalkReading

_NEXUS = r'(?ims)^"?(Events|Joints|Segments|Model Outputs|Trajectories)"?[,;\t ]*\n'
_MARKERS = r'\n"?(Trajectories|Model Outputs)"?[,;\t ]*\n'
# Each text format's module, which is imported only for its own files, and what those begin with.
_TEXTS = {
    "TRC": ("trc", r"(?is)\A.{0,200}pathfiletype"),
    "Vicon Nexus": ("nexus", _NEXUS + ".{0,50000}?(Sub ?Frame|Context)"),
    "Visual3D": ("visual3d", r'(?m)^"?ITEM"?[\t,;]"?[XYZ0-2]\b'),
    "Qualisys": ("qualisys", r'(?m)^"?NO_OF_(FRAMES|MARKERS)\b'),
}


def camera_format(path: Path) -> str | None:
    """The format's name; None for any other file, and for a plain table of markers."""
    # A C3D file starts with the number of its parameter block, and then a key.
    if path.suffix.lower() == ".c3d" or re.match(rb"[\0-\x08]\x50", read_bytes(path, 2)):
        return "C3D"
    if path.suffix.lower() == ".trc":
        return "TRC"
    try:
        head = read_head(path)
    except InputError:
        return None
    # In a Nexus export the devices' many rows come before the markers.
    if re.match(r'[\s,;"]*Devices"?[,;\t ]*\n', head) and re.search(_MARKERS, read_text(path)):
        return "Vicon Nexus"
    return next((name for name, (_, sign) in _TEXTS.items() if re.search(sign, head)), None)


def read_capture(path: Path, options: WalkReading) -> Capture:
    """A file for which :func:`camera_format` gives a name."""
    name = camera_format(path) or "TRC"
    module = "c3d" if name == "C3D" else _TEXTS[name][0]
    return import_module(f"{__package__}.{module}").read(path, options)
