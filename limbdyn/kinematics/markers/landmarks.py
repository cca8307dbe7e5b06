"""Which marker is at which landmark."""

from collections.abc import Collection, Mapping

from limbdyn.messages import InputError, key, listed, shown, suggestion
from limbdyn.sensors.cameras.capture import Capture
from limbdyn.sensors.cameras.labels import SIDES, parse_labels

# The labels of each landmark, the best first: the ISB's, Plug-in Gait's markers and the joint
# centres that it computes, other labs', and the keypoints of pose estimators.
_TRUNK = {
    "c7": "c7 cv7",
    "t8": "t8 tv8 t7 tv7 t10 tv10",
    "jugular_notch": "ij clav jn sjn jug sternalnotch",
    "xiphoid": "px strn xiph xyph xp sxs",
    "head": "head nose",
}
_ARM = {
    "shoulder": "gh ghjc ghj sjc shjc clo shoulder",
    "acromion": "ac sho acr acr1 acrom cac caj aa sae",
    "elbow": "ejc huo elbow",
    "lateral_epicondyle": "el elb hle lel lelb lelbow lee elbl elblat elbowlat latelbow elbowout",
    "medial_epicondyle": "em melb hme mel melbow mee mep elbm elbmed elbowmed medelbow elbowin",
    "wrist": "wjc rao wrist wri",
    "radial_styloid": "rs wra rsp rad wrr lwrist wristlat wristrad wristradius faradius radius",
    "ulnar_styloid": "us wrb usp uln wru mwrist wristmed wristuln wristulna faulna ulna",
    "knuckle_2": "mcp2 hm2 mh2 index",
    "knuckle_3": "mcp3 hm3 mh3 hno fin hand",
    "knuckle_5": "mcp5 hm5 mh5 pinky",
}
_HIP = "hip hjc fep gtr gtro asi asis ias"
_LABELS = {place: [key(place), *codes.split()] for place, codes in (_TRUNK | _ARM).items()}
_KEYPOINTS = {"shoulder", "elbow", "wrist"}
# Each segment's landmarks, which a cluster on it can carry.
CARRIED = {
    "torso": ("c7", "t8", "jugular_notch", "xiphoid"),
    "upper_arm": ("shoulder", "acromion", "elbow", "lateral_epicondyle", "medial_epicondyle"),
    "forearm": ("wrist", "radial_styloid", "ulnar_styloid"),
    "hand": ("knuckle_2", "knuckle_3", "knuckle_5"),
}
CLUSTERS = tuple(f"{segment}_cluster" for segment in CARRIED)
PLACES = (*_LABELS, "other_shoulder", "hip", "other_hip", *CLUSTERS)
ELBOW = ("lateral_epicondyle", "elbow")
# Neighbours whose labels a tracker may swap.
NEIGHBOURS = (
    ("lateral_epicondyle", "medial_epicondyle"),
    ("radial_styloid", "ulnar_styloid"),
    ("knuckle_2", "knuckle_5"),
)


def named_places(capture: Capture, side: str, landmarks: Mapping[str, str]) -> dict[str, str]:
    """The user's names by place. A place may be written as a label is, such as ``left_EL``."""
    named = {}
    for written, label in landmarks.items():
        its_side, _, rest = written.lower().partition("_")
        code = key(rest if its_side in SIDES else written)
        places = [p for p in PLACES if code == key(p) or code in _LABELS.get(p, ())]
        if not places:
            advice = suggestion(written, PLACES)
            raise InputError(f"In `landmarks`, {shown(written)} is no place. {advice}")
        if its_side == side or its_side not in SIDES:
            labels = label.split(",") if places[0] in CLUSTERS else [label]
            known = [capture.named(each.strip(), capture.markers_m, "marker") for each in labels]
            named[places[0]] = ",".join(known)
    if len(set(named.values())) < len(named):
        raise InputError("`landmarks` puts one marker in two places. Name each once.")
    return named


def find_landmarks(labels: Collection[str], side: str) -> dict[str, str]:
    """The label at each landmark that has one. Labels without a side serve for either arm."""
    # OpenCap and Pose2Sim predict the markers that end in _study from the keypoints.
    if any(parse_labels([label])[label][1] == "wrist" for label in labels):
        labels = [label for label in labels if not label.endswith("_study")]
    by_code: dict[tuple[str | None, str], list[str]] = {}
    for label, (its_side, code) in parse_labels(labels).items():
        by_code.setdefault((its_side, code), []).append(label)
        # The R of RS is no side.
        if its_side and not any(code in codes for codes in _LABELS.values()):
            by_code.setdefault((None, its_side[0] + code), []).append(label)

    def best(codes: Collection[str], *sides: str | None) -> str | None:
        matches = next((by_code[s, c] for s in sides for c in codes if (s, c) in by_code), [])
        if len({label.rpartition(":")[0] for label in matches}) > 1:
            raise InputError(f"{listed(matches)} are of different subjects. Export only one.")
        return next(iter(matches), None)

    other = SIDES[side == "left"]
    sided = any(best(_LABELS[place], side) for place in ELBOW)
    places = {place: best(_LABELS[place], None) for place in _TRUNK}
    places |= {p: best(_LABELS[p], *([side] if sided else [None, side])) for p in _ARM}
    # The other shoulder must be the same kind of point, or the line between them would tilt.
    top = "acromion" if places["acromion"] else "shoulder"
    places["other_shoulder"] = best(_LABELS[top], other)
    # Beside markers on the skin, what is called the shoulder is one too.
    on_skin = places["lateral_epicondyle"] and places["shoulder"] == best(["shoulder"], side, None)
    if on_skin and not places["acromion"]:
        places["acromion"], places["shoulder"] = places["shoulder"], None
    places |= {"hip": best(_HIP.split(), side), "other_hip": best(_HIP.split(), other)}
    return {place: label for place, label in places.items() if label}


def is_video(places: Mapping[str, str]) -> bool:
    """Whether the points are a pose estimator's, or were predicted from such."""
    codes = {code for _, code in parse_labels(places.values()).values()}
    keypoints = codes >= _KEYPOINTS and "lateral_epicondyle" not in places
    return keypoints or any(label.endswith("_study") for label in places.values())
