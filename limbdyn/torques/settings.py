"""The settings of an arm's analysis. Each is a keyword, a flag and a key of the setup file."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

from limbdyn.messages import InputError
from limbdyn.models.anthropometry import GIRDLE_MASS_FRACTION, MAX_SD_PERCENT, Anthropometry, Sex
from limbdyn.models.arm import ArmModel, arm_model
from limbdyn.models.axes import SEGMENTS, Side
from limbdyn.models.loads import ExternalLoad
from limbdyn.sensors.settings import READING, ArmReading, Segment
from limbdyn.settings import Option, Settings, Span, TimeSettings, setting

MAIN, SUBJECT, CALIBRATION, DYNAMICS = "Main options", "The subject", "Calibration", "Dynamics"
FILE_LISTS = ("files", "calibration_files", "movement_files")
# The settings that describe the subject, and the arguments of arm_model that they are.
MODEL_ARGUMENTS = {
    "height": "height_m", "mass": "mass_kg", "side": "side", "anthropometry": "anthropometry",
    "sex": "sex", "lengths": "lengths_m", "masses": "masses_kg", "centres": "centres_m",
    "inertias": "inertias_kgm2", "load": "load_kg", "girdle_fraction": "girdle_fraction",
}  # fmt: skip
_main, _subject = partial(setting, group=MAIN), partial(setting, group=SUBJECT)
_calibration, _dynamics = partial(setting, group=CALIBRATION), partial(setting, group=DYNAMICS)


class Subject(Settings, kw_only=True):
    """Whose arm it is. :func:`arm_model` checks the ranges."""

    height: float | None = _main(None, "Body height in metres.", unit="m")
    mass: float | None = _main(None, "Body mass in kilograms.", unit="kg")
    side: Side | None = _main(None, "Which arm.", unset="right")
    origin: Path | None = _subject(None, "A TOML setup file; flags override it.", flag="setup")
    anthropometry: Anthropometry = _subject("dempster", "The table of proportions.")
    sex: Sex | None = _subject(None, "Needed by de Leva's table.")
    lengths: Mapping[Segment, float] = _subject(
        {}, "A measured length, joint to joint; the hand's runs to the fingertip.",
        form="SEGMENT=M", unset="as the file states, or from the height",
    )  # fmt: skip
    masses: Mapping[Segment, float] = _subject(
        {}, "A segment's measured mass.", flag="segment-mass", form="SEGMENT=KG"
    )
    centres: Mapping[Segment, float] = _subject(
        {}, "A measured centre of mass, from the proximal joint.", form="SEGMENT=M"
    )
    inertias: Mapping[Segment, tuple[float, float]] = _subject(
        {}, "Measured inertias about the centre of mass, in kg·m².", form="SEGMENT=ACROSS,ALONG"
    )
    load: float = _subject(0.0, "A mass held in the hand throughout.", unit="kg")
    girdle_fraction: float = _subject(GIRDLE_MASS_FRACTION, "The girdle's share of body mass.")

    @property
    def arm(self) -> Side:
        """The side, where nothing else can show it."""
        if self.side not in (None, "right", "left"):
            raise InputError('Only `torques` takes both arms. Give `side="right"` or "left".')
        return self.side or "right"

    def model(self) -> ArmModel:
        if self.height is None or self.mass is None:
            raise InputError("Give the subject's `height` in metres and `mass` in kilograms.")
        given = {argument: getattr(self, name) for name, argument in MODEL_ARGUMENTS.items()}
        given["side"] = self.arm
        return arm_model(**given)


class ArmSettings(ArmReading, Subject, kw_only=True):
    """What every analysis of an arm's recording can be told."""

    files: Sequence[Path] = setting((), "The recording's files.", flag=False, also=("file",))
    side: Literal["right", "left", "both"] | None = _main(  # type: ignore[assignment]
        None, "Which arm. With both, a `sensors` value is RIGHT,LEFT.", unset="the one that moves"
    )
    pose: Literal["aligned", "zero", "n-pose", "t-pose", "elbow-90"] | None = _main(
        None, "The pose held for calibration. 'aligned': the orientations are the segments' own."
    )
    loads: Sequence[ExternalLoad] = setting((), "Forces, moments and carried masses on the arm.")
    landmarks: Mapping[str, str] = setting(
        {}, "A landmark's marker, if its name is not a usual one.", form="PLACE=NAME", group=READING
    )
    pose_time: Span | None = _calibration(
        None, "When the pose is held, in seconds from the first sample.",
        unset="the still start", also=("window_s",),
    )  # fmt: skip
    pose_elbow: float | None = _calibration(
        None, "The elbow's true flexion in the pose.", unit="deg", also=("elbow_flexion_rad",)
    )
    calibration_files: Sequence[Path] = _calibration(
        (), "A separate recording of the pose, or the markers' static trial; once for each file."
    )
    calibration: Literal["auto", "static"] = _calibration(
        "auto", "'auto' fits axes and headings to the movement; 'static' uses the pose alone."
    )
    dorsal: Mapping[Segment, str] = _calibration(
        {}, "The sensor axis that points out of the back of the wrist or hand, as in forearm=+z.",
        form="SEGMENT=AXIS", unset="inferred",
    )  # fmt: skip
    movement_files: Sequence[Path] = _calibration(
        (), "A separate recording of calibration movements; once for each file."
    )
    movement_time: Span | None = _calibration(
        None, "When the calibration movements are made, in seconds.", unset="the whole recording"
    )
    forward: str = _calibration(
        "+z", "The torso sensor's axis that points ahead in the pose.", form="[SEGMENT:]AXIS"
    )
    heading: float | None = _calibration(
        None, "Instead of `forward`: the direction faced in the pose, anticlockwise from the "
        "files' X axis.", unit="deg",
    )  # fmt: skip
    refine_elbow: bool = _calibration(
        False, 'With `calibration="static"`, fit the elbow\'s axes to the movement.'
    )
    method: Literal["adaptive", "paper"] = _dynamics(
        "adaptive", "'paper' is the method of Ketteringham et al. 2014."
    )
    base: Literal["auto", "fixed", "measured"] = _dynamics("auto", "How the trunk's base moves.")
    hold_torso: bool = _dynamics(False, "Treat the torso as still.")
    band: Span | None = _dynamics(None, "The tremor band in Hz.", unset="2:8, or wider if needed")
    tissue_hz: float | None = _dynamics(
        None, "The sensors' measured resonance on the skin, to remove.", unit="Hz", flag="tissue-hz"
    )

    @property
    def inputs(self) -> tuple[Path, ...]:
        """Every file that is read, the setup file included."""
        from limbdyn.sensors.read import input_files

        data = input_files(tuple(path for name in FILE_LISTS for path in getattr(self, name)))
        return (*data, self.origin) if self.origin else tuple(data)


class Setup(TimeSettings, ArmSettings, kw_only=True):
    """Everything that ``limbdyn torques`` can be told, under the names and units of its flags.

    :func:`make_setup` makes one from a setup file and keywords.
    """

    parquet: bool = setting(False, "Write time series as Parquet; it is quicker.", group="Results")
    opensim: bool = setting(False, "Also write the motion and model for OpenSim.", group="Results")


def _percentages(name: str, given: Any) -> dict[str, float]:
    """From "5" for all segments, "hand=5" for one, or several such."""
    if isinstance(given, Mapping):
        given = [f"{segment}={value}" for segment, value in given.items()]
    texts = list(map(str, given)) if isinstance(given, list | tuple) else [str(given)]
    every = [f"{s}={text}" for text in texts if "=" not in text for s in SEGMENTS]
    table = Option(name, Mapping[Segment, float], low=0, high=MAX_SD_PERCENT, unit="percent")
    return table.parse(every) | table.parse([text for text in texts if "=" in text])


def _spread(kind: str) -> Any:
    return setting(
        {}, f"The standard deviation of a segment's {kind}, or of all five.", check=_percentages,
        form="[SEGMENT=]PERCENT", flag=f"{kind}-sd", unset="the spread between people",
    )  # fmt: skip


class SensitivitySettings(ArmSettings, kw_only=True):
    """What ``limbdyn sensitivity`` can be told."""

    length_sd: Mapping[Segment, float] | Any = _spread("length")
    mass_sd: Mapping[Segment, float] | Any = _spread("mass")
