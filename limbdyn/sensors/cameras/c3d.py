"""C3D files: markers, angles stored as points, foot events and force plates."""

import multiprocessing
import re
import struct
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from limbdyn._types import Floats
from limbdyn.io.text import read_bytes
from limbdyn.messages import InputError, note
from limbdyn.sensors.cameras import c3d_child, capture
from limbdyn.sensors.cameras.capture import METRES, RADIANS, Capture, Plate, unit_name
from limbdyn.sensors.cameras.labels import foot_events
from limbdyn.sensors.settings import WalkReading

BLOCK, C3D_KEY = 512, 0x50
INTEL, DEC, SGI = 84, 85, 86
_WORD = 2**16
_OTHER_GROUPS = ("FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")
_OTHER_NAMES = re.compile(r"(Force|Moment|Power|GRF)s?$")

Content = dict[str, Any]


def read(path: Path, options: WalkReading) -> Capture:
    (offset, frame), content = _checked_header(path), _load(path)
    points = _all_points(path, offset, frame, content)
    written = _listed(content, "POINT:LABELS")
    written += [f"point {i + 1}" for i in range(len(written), len(points))]
    labels, notices = capture.unique_labels(written[: len(points)])
    angle_labels = set(_listed(content, "POINT:ANGLES"))
    others = {name for group in _OTHER_GROUPS for name in _listed(content, f"POINT:{group}")}
    unit, angle_unit = ("".join(_listed(content, f"POINT:{k}UNITS")[:1]) for k in ("", "ANGLE_"))
    # The format defines degrees as the unit of angles, where no other is named.
    scale = RADIANS.get(options.angle_unit or unit_name(angle_unit), RADIANS["deg"])
    raw, angles = {}, dict[str, Floats]()
    for label, name, values in zip(labels, written, points, strict=False):
        if name in angle_labels or name.endswith("Angles"):
            values = np.where((values == 0).all(axis=1, keepdims=True), np.nan, values * scale)
            angles |= dict(zip((label, f"{label}_y", f"{label}_z"), values.T, strict=True))
        elif name not in others and not _OTHER_NAMES.search(name):
            raw[label] = unit, values
    header = content["header"]
    file_hz = float(header["points"]["frame_rate"])
    if not (rate_hz := options.rate or file_hz) > 0:
        raise InputError(f"{path} has no frame rate. Give `rate`.")
    stretch, plates, analog_hz = (file_hz or rate_hz) / rate_hz, [], header["analogs"]["frame_rate"]
    metres = METRES.get(options.length_unit or unit_name(unit), np.nan)
    for i, (kind, force_n, corners) in enumerate(content["plates"], 1):
        if force_n is not None and analog_hz >= file_hz:
            plates.append(Plate(force_n, analog_hz / stretch, corners * metres))
        else:
            text = f"Force plate {i}, of type {kind:g}, cannot be read and was left out."
            notices.append(note("force-plate", text))
    first = _trial_field(content, "START")
    start_s = (first - 1 if first >= _WORD else header["points"]["first_frame"]) / rate_hz
    trial = Capture(rate_hz, {}, angles, start_s=start_s, name=str(path), notices=tuple(notices))
    trial = replace(trial, plates=tuple(plates), **_events(content, stretch))
    return capture.with_markers(trial, raw, options)


def _damaged(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is not a whole C3D file: {reason}. Copy or export it again.")


def _checked_header(path: Path) -> tuple[int, np.dtype]:
    """Where the data begin, and the type of one frame: so many words."""
    head = read_bytes(path, 256 * BLOCK)
    if len(head) < 2 * BLOCK or head[1] != C3D_KEY or head[0] < 2:
        raise _damaged(path, "it does not begin with a C3D header")
    section = head[(head[0] - 1) * BLOCK :]
    if len(section) < BLOCK or section[3] not in (INTEL, DEC, SGI):
        raise _damaged(path, "its parameters are not where its header says")
    if section[3] == SGI:
        repair = "Save it in the Intel (PC) format, or export it as TRC."
        raise InputError(f"{path} is in the SGI byte order, which is not supported. {repair}")
    points, analog, first, last = struct.unpack_from("<4H", head, 2)
    if points == analog == 0:
        raise InputError(f"{path} holds no markers or angles. Export it with its trajectories.")
    # A negative scale factor marks 32-bit data; each processor keeps the sign in another byte.
    word = "<f4" if head[15 if section[3] == INTEL else 13] & 0x80 else "<i2"
    frame = np.dtype((word, (4 * points + analog,)))
    offset = (struct.unpack_from("<H", head, 16)[0] - 1) * BLOCK
    needed = offset + (last - first + 1) * frame.itemsize
    if (size := path.stat().st_size) < needed:
        raise _damaged(path, f"its header promises {needed:,} bytes and it has {size:,}")
    if not _parameters_fit(section):
        raise _damaged(path, "a parameter is larger than the room it has")
    return offset, frame


def _parameters_fit(section: bytes) -> bool:
    """Whether each parameter's dimensions fit its record: wild ones exhaust the memory."""
    at, offset = 4, 1
    while offset and at + 2 < len(section):
        length, group = struct.unpack_from("2b", section, at)
        link = at + 2 + abs(length)
        if length == 0 or link + 260 > len(section):
            break
        offset, kind, rank = struct.unpack_from("<HbB", section, link)
        sizes = np.frombuffer(section, np.uint8, rank, link + 4).astype(float)
        if group > 0 and (rank > 7 or abs(kind) * sizes.prod() > (offset or len(section))):
            return False
        at = link + offset
    return True


def _load(path: Path) -> Content:
    from pebble.concurrent import process

    # Neither way of starting runs the user's script again, as Python's "spawn" would.
    if sys.platform == "linux":
        context = multiprocessing.get_context("fork")
    else:
        from loky.backend import get_context

        context = get_context("loky")
    apart = process(timeout=20 + path.stat().st_size / 1e6, context=context)(c3d_child.load)
    try:
        # A Dask worker may not start processes; there Dask itself survives a crash.
        if multiprocessing.current_process().daemon:
            return c3d_child.load(str(path))
        return apart(str(path)).result()
    except Exception as error:
        raise _damaged(path, f"ezc3d could not read it ({str(error)[:200]})") from None


def _all_points(path: Path, offset: int, frame: np.dtype, content: Content) -> Floats:
    """(points, n, 3). The header counts frames in 16 bits, and ezc3d stops where it says."""
    points = content["points"].transpose(1, 2, 0)
    room = (path.stat().st_size - offset) // frame.itemsize
    counted = _trial_field(content, "END") - _trial_field(content, "START") + 1
    stated = max(counted, *np.ravel(content.get("POINT:LONG_FRAMES", 0)))
    overflows = content["header"]["points"]["last_frame"] >= _WORD - 2 or room >= _WORD
    if room <= points.shape[1] or not overflows or np.any(content.get("ROTATION:USED", 0)):
        return points
    count = int(min(room, stated) if stated > points.shape[1] else room)
    words = np.fromfile(path, frame, count, offset=offset)
    # Zeros fill the last block. Each point is x, y, z and a word that is negative in a gap.
    words = words[: np.flatnonzero(words.any(axis=1))[-1] + 1, : 4 * len(points)]
    words = words.reshape(len(words), -1, 4).swapaxes(0, 1).astype(float)
    scale = content["POINT:SCALE"][0] if frame.base.kind == "i" else 1
    return np.where(words[..., 3:] < 0, np.nan, words[..., :3] * scale)


def _listed(content: Content, key: str) -> list[str]:
    """A parameter's texts. Past 255 they go on in KEY2, KEY3 and so on."""
    keys = [key]
    while f"{key}{len(keys) + 1}" in content:
        keys.append(f"{key}{len(keys) + 1}")
    return [str(item).strip() for name in keys for item in np.ravel(content.get(name, []))]


def _trial_field(content: Content, end: str) -> int:
    """The first or last frame, counted from 1 in 32 bits; 0 if it is not stated."""
    words = np.ravel(content.get(f"TRIAL:ACTUAL_{end}_FIELD", []))
    return int(words % _WORD @ [1, _WORD]) if len(words) == 2 and words.dtype.kind in "if" else 0


def _events(content: Content, stretch: float) -> dict[str, Any]:
    """From the parameters, or else from the header, where old files keep them."""
    times = np.asarray(content.get("EVENT:TIMES", []))
    if times.dtype.kind not in "if" or not times.size or len(times) != 2:
        old = content["header"].get("events", {})
        seconds = np.array(old.get("events_time", ()), float)
        return foot_events(old.get("events_label", ()), (), seconds * stretch)
    minutes, seconds = times.reshape(2, -1)
    labels, contexts = (_listed(content, f"EVENT:{name}") for name in ("LABELS", "CONTEXTS"))
    return foot_events(labels, contexts, (60 * minutes + seconds) * stretch)
