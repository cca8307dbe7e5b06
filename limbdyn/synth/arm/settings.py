"""What decides a synthetic arm trial: its task, tremor, muscles and sensors."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Literal, get_args

from limbdyn.messages import InputError
from limbdyn.models.checks import by_axis
from limbdyn.sensors.settings import Segment
from limbdyn.settings import Settings, setting
from limbdyn.signals.clock import MAX_RATE_HZ, MIN_RATE_HZ

Pose = Literal["t-pose", "n-pose", "elbow-90", "zero"]
FileFormat = Literal["plain", "xsens"]


_main = partial(setting, group="Main options")
_task = partial(setting, group="The movement", low=0)
_tremor = partial(setting, None, group="The tremor (defaults depend on its kind)", low=0)
_drive = partial(setting, group="Driving the arm by torques")
_sensor = partial(setting, group="Sensors")
_fault = partial(_sensor, low=0, unit="degrees")
_like = partial(setting, None, group="Like a recording")


class Task(Settings, kw_only=True):
    """The voluntary movement of a synthetic trial."""

    kind: Literal[
        "rest", "posture", "finger-to-nose", "reach", "swing", "calibration", "everyday"
    ] = _main("reach", "The movement.", flag="task", unset="reach; with `like`, posture")
    speed: float = _task(1.0, "It multiplies the pace.", low=0.2, high=3)
    sway_deg: float = _task(0.4, "RMS of a slow sway about the path.", unit="degrees", high=5)
    calibration_movements: bool = _task(False, "Begin with 7 s of elbow bends and forearm turns.")
    restlessness: float = _task(
        0.0, "RMS of irregular movement at each joint, in bursts.", unit="rad/s²", high=30
    )
    vigour: float = _task(0.0, "Makes everyday rhythms larger, faster and jerkier.", high=1)


class Tremor(Settings, kw_only=True):
    """The tremor of a synthetic trial. Settings left at None take the value typical of the kind."""

    kind: Literal["parkinson", "essential", "intention", "physiological", "none"] = _main(
        "intention", "It sets how the tremor shows at rest and in movement.", flag="tremor"
    )
    frequency_hz: float | None = _tremor("The mean frequency.", unit="Hz", low=1, high=20)
    amplitude_deg: float | None = _tremor(
        "The fundamental's peak on the largest axis, at its strongest.", unit="degrees", high=30
    )
    axes: Mapping[str, float] | None = _tremor(
        "The axes that shake and their relative sizes, as in XHa,YLA=0.5. Negative is antiphase.",
        low=-100, high=100, check=by_axis, commas=True, bare="1", form="AXIS[=SIZE],...",
    )  # fmt: skip
    wander_hz: float | None = _tremor("SD of the frequency's slow changes.", unit="Hz", high=2)
    jitter_hz: float | None = _tremor("SD of its changes from cycle to cycle.", unit="Hz", high=2)
    amplitude_wander: float | None = _tremor("SD of the envelope's logarithm.", high=1)
    harmonics: tuple[float, ...] | None = _tremor(
        "Sizes of the second harmonic, the third and so on, as angles.", high=1, commas=True
    )
    coupling: float | None = _tremor("Each axis's correlation with the largest, lag aside.", high=1)
    lags_ms: Mapping[str, float] = setting(
        {}, "Delays of axes.", unit="ms", low=-1000, high=1000, check=by_axis,
        flag="lag", commas=True, form="AXIS=MS,...", group=_tremor.keywords["group"],
    )  # fmt: skip
    bursts_s: tuple[float, float] | None = _tremor(
        "Mean seconds of tremor, then of pause. A trial starts in a pause.", low=1, high=3600
    )
    roughness: float | None = _tremor("Share of the power that is narrow-band noise.", high=1)
    roughness_hz: float | None = _tremor(
        "That noise's half width.", unit="Hz", low=0.05, high=5, flag="roughness-width", unset="0.6"
    )
    pause_share: float | None = _tremor("Share of time in brief pauses.", high=0.6, flag="pauses")

    def _check(self) -> None:
        if self.axes is not None and not any(self.axes.values()):
            raise InputError('`axes` needs a size that is not 0. Or use `tremor="none"`.')


class Muscles(Settings, kw_only=True):
    """Makes the tremor a torque that drives a simulated arm, instead of a prescribed motion."""

    torque_nm: float | None = _drive(
        None, "The peak on its largest axis, instead of `amplitude_deg`.", unit="Nm", low=0, high=20
    )
    stiffness_factor: float = _drive(
        1.0, "1 is a relaxed arm, and a held one has up to 8.", low=0.2, high=30, flag="stiffness"
    )


class Sensors(Settings, kw_only=True):
    """How a synthetic trial is recorded. In Python the sensors are perfect unless told otherwise.

    ``wobble_hz`` and ``heading_offset_deg`` may be given for each segment, and ``pose_error_deg``
    as a right arm's error on each axis. The shoulder's are about the upper arm's own axes, so that
    in a hanging pose ``{"YUA": -8, "ZUA": -4}`` is 8° abducted and 4° back.
    """

    segments: tuple[Segment, ...] = _sensor(get_args(Segment), "Those with a sensor.", commas=True)
    noise_deg: float = _fault(0.0, "SD of white orientation noise.", high=10, unset="0.01")
    final_noise_deg: float | None = _fault(None, "That noise changes steadily to this.", high=10)
    drift_deg_per_min: float = _fault(0.0, "SD of each heading's drift in a minute.", high=360)
    mounting_deg: float = _fault(
        0.0, "Strap the sensors on askew.", high=180, unset="0; in Xsens files, 30"
    )
    heading_deg: float = _fault(0.0, "Turn the subject anticlockwise.", low=-360, high=360)
    pose: Pose | None = _sensor(
        None, "Start in this calibration pose.", unset="t-pose, if a fault needs one"
    )
    slip_deg: float = _fault(0.0, "A mounting error that arises after the pose.", high=45)
    wobble_hz: float | Mapping[Segment, float] | None = _fault(
        None, "The natural frequency of the soft tissue.", unit="Hz", low=4, high=200, form="HZ"
    )
    bits: int | None = _sensor(None, "Quantise every signal to so many bits.", low=6, high=32)
    packet_loss: float = _sensor(0.0, "Share of the samples that each loses.", low=0, high=0.5)
    loss_run: float = _fault(1.0, "Mean length of a loss.", unit="samples", low=1, high=10_000)
    accelerometer_noise_m_s2: float = _fault(0.0, "Its SD.", unit="m/s²", high=10, unset="0.02")
    gyroscope_noise_deg_s: float = _fault(0.0, "Its SD.", unit="°/s", high=100, unset="0.1")
    pose_error_deg: float | Mapping[str, float] = _fault(
        0.0, "SD by which each of the arm's axes misses the pose.", low=-60, high=60, form="DEGREES"
    )
    skin_twist: float = _fault(1.0, "Share of the humerus's twist that is sensed.", unit="", high=1)
    heading_offset_deg: float | Mapping[Segment, float] = _fault(
        0.0, "SD of each sensor's own error about north.", low=-180, high=180, form="DEGREES"
    )
    tilt_deg: float | None = _fault(
        None, "Lay the arm's sensors flat on the skin, +z outwards, to within this angle.", high=90
    )
    bandwidth_hz: float | None = _fault(
        None, "Of the accelerometers and gyroscopes.", unit="Hz", low=5, high=2000
    )

    def _check(self) -> None:
        if not self.segments:
            raise InputError(f"`segments` needs one or more of {', '.join(get_args(Segment))}.")
        for name in ("pose_error_deg", "heading_offset_deg"):
            if isinstance(spread := getattr(self, name), float) and spread < 0:
                raise InputError(f"`{name}` is {spread:g}, but an SD cannot be negative.")
        if isinstance(errors := self.pose_error_deg, Mapping):
            object.__setattr__(self, "pose_error_deg", by_axis("pose_error_deg", errors))
        askew = self.mounting_deg, self.heading_deg, self.pose_error_deg, self.heading_offset_deg
        if self.pose is None and (any(askew) or self.tilt_deg):
            object.__setattr__(self, "pose", "t-pose")

    @property
    def calibration(self) -> Literal["auto", "static"]:
        """The one to use: "static" is exact for a perfect pose, and "auto" allows for people."""
        human = self.pose_error_deg or self.heading_offset_deg or self.skin_twist < 1
        return "auto" if self.pose and human else "static"

    @property
    def dorsal(self) -> dict[Segment, str]:
        """What the analyst can tell that calibration of the sensors' axes."""
        known = self.calibration == "auto" and self.tilt_deg is not None
        return {s: "+z" for s in self.segments if known and s in ("forearm", "hand")}


class TrialSettings(Settings, kw_only=True):
    """The length and the randomness of a trial."""

    realistic: bool = _main(
        False, "Draw a tremor as irregular as a patient's, and ordinary sensor faults."
    )
    duration_s: float = _main(
        20.0, "Of the task. A calibration pose adds 5 s.", unit="s", low=1, high=86_400
    )
    rate_hz: float = _main(100.0, "Of the samples.", unit="Hz", low=MIN_RATE_HZ, high=MAX_RATE_HZ)
    seed: int = _main(0, "The same seed gives the same data.", low=0, high=2**64)
    mass_error: float = _sensor(
        0.0, "SD of the true segment masses about the model's, as a fraction.", low=0, high=0.3
    )


class CommandSettings(Settings, kw_only=True):
    """What ``synth arm`` takes as flags, and Python by the choice of a function or an object."""

    format: FileFormat = _main("plain", "One CSV, or MT Manager files.", also=("file_format",))
    drive: Literal["motion", "torque"] = _drive(
        "motion", "Prescribe the motion, or drive a simulated arm.", also=("muscles",)
    )
    perfect: bool = _sensor(False, "No faults but those that are given.")
    like: Path | None = _like("Fit the tremor to this recording of one sensor.")
    like_segment: Literal["hand", "forearm"] | None = _like(
        "Where that sensor sat.", unset="hand", also=("segment",)
    )
    like_unit: str | None = _like("Such as g or deg/s, if the file lacks it.", also=("unit",))
    like_rate: float | None = _like("Its sampling rate, if the file lacks it.", unit="Hz")

    def _check(self) -> None:
        if not self.like and (self.like_segment or self.like_unit or self.like_rate):
            raise InputError("`like_segment`, `like_unit` and `like_rate` need `like`. Add it.")
