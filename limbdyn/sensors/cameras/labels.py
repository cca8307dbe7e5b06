"""What a lab's labels say: the side, a knee's flexion, and foot events."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from limbdyn._types import Floats
from limbdyn.messages import listed

SIDES = ("left", "right")
_SIDE_WORDS = {word: side for side in SIDES for word in (side, side[0], side[0] + "t")}
_KNEE_ANGLE = re.compile(
    r"(?:angle|flexion)?knee(?:joint)?"
    r"(?:ang(?:les?)?|flex(?:ion)?|flx|ext(?:ension)?|sagittal|fe|x|deg(?:rees)?|rad)*"
)
_EVENTS = {
    "contacts_s": r"(?:(?:foot|heel)(?:strike|contact|on)|initialcontact|strike|hs|fs|ic|on)\d*",
    "foot_offs_s": r"(?:(?:foot|toe)off|to|fo|off)\d*",
}


@lru_cache(maxsize=4096)
def split_side(label: str) -> tuple[str | None, str]:
    """``"Anna:R.Heel"`` as ``("right", "heel")``."""
    bare = label.rpartition(":")[2].removesuffix("/value")
    # OpenSim gives a path, and Xsens writes Flexion/Extension.
    bare = bare if "flexion/ext" in bare.lower() else bare.rpartition("/")[2]
    bare = re.sub(r"[(\[].*|_study$", "", bare)
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower())
    for i, word in enumerate(words):
        if word in _SIDE_WORDS:
            return _SIDE_WORDS[word], "".join(words[:i] + words[i + 1 :])
    joined = "".join(words)
    start = re.match("left|right|l|r", joined)
    return (_SIDE_WORDS[start[0]], joined[start.end() :]) if start else (None, joined)


def parse_labels(labels: Iterable[str]) -> dict[str, tuple[str | None, str]]:
    """Each label's side and the rest, without a subject's prefix such as ``P01_``."""
    names = list(labels)
    ends = [m.end() for m in re.finditer("[_ ]", names[0])] if len(names) > 2 else []
    shared = [names[0][:end] for end in ends if all(n.startswith(names[0][:end]) for n in names)]
    prefix = "".join(shared[-1:])
    if any(word in _SIDE_WORDS for word in re.findall(r"[^\W_]+", prefix.lower())):
        prefix = ""
    return {name: split_side(name.removeprefix(prefix)) for name in names}


def is_knee_flexion(label: str) -> bool:
    return _KNEE_ANGLE.fullmatch(split_side(label)[1]) is not None


def foot_events(labels: Sequence[str], contexts: Sequence[str], times_s: Floats) -> dict[str, Any]:
    """A capture's ``contacts_s`` and ``foot_offs_s``. The side is in a label or its context."""
    events: dict[str, dict[str, list[float]]] = {kind: {} for kind in _EVENTS}
    for i, (label, time) in enumerate(zip(labels, times_s, strict=False)):
        side, name = split_side(label)
        side = side or split_side("".join(contexts[i : i + 1]))[0]
        for kind, pattern in _EVENTS.items():
            if side and re.fullmatch(pattern, name) and np.isfinite(time):
                events[kind].setdefault(side, []).append(time)
    return {k: {s: np.unique(one[s]) for s in SIDES if s in one} for k, one in events.items()}


def listing(names: Iterable[str], kind: str) -> str:
    """A sentence that names signals, for messages."""
    known = listed((name[:40] for name in names), most=30)
    return f"Its {kind}s are {known}." if known else f"It has no {kind}s."
