"""A user's own controller on the active orthosis's motors, judged by simulation alone."""

import copy
import inspect
import json
import math
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from limbdyn._arrays import rms
from limbdyn._progress import track
from limbdyn.devices import findings as words
from limbdyn.devices import report
from limbdyn.devices.kinds import ActiveOrthosis
from limbdyn.devices.problem import SHIFTS_HZ, STIFFNESSES, Scenario, Wearers, conditions, slackest
from limbdyn.devices.ratings import posed_path, simulate_swing
from limbdyn.devices.results import ForWearers
from limbdyn.devices.settings import OwnController
from limbdyn.devices.simulation import Program, Replay
from limbdyn.dynamics.control import ControlLaw, Feedback, required_arguments
from limbdyn.dynamics.equations import RunawayError
from limbdyn.io.report import Section
from limbdyn.io.result import Table
from limbdyn.messages import InputError, LimbdynError, figure, listed, shown, suggestion
from limbdyn.models.axes import ARM_AXES, AXES
from limbdyn.models.hardware import Hardware
from limbdyn.models.sensing import DeviceSensors

MOST_SETTINGS = 200
# The tap that tests stability: how long it and the wait last, and the speed that it would give
# each axis alone. The arm has settled if this share of its speed is left in the last second.
_TAP_S, _WAIT_S, _TAP_RAD_S, _SETTLED = 0.1, 3.0, 0.3, 0.3
_TAP_RATE_HZ = 200.0
_HOW = (
    "Give a function of (time, angles, velocities) or of (reading), whose other keywords have "
    "defaults or a `sweep`; or a class or function that makes one."
)


class Run(NamedTuple):
    """One setting of the controller. Its figures are NaN where the arm ran away.

    The cuts are the ends of the range, in the recording that decides as in a design. The torque
    and the distortion of the goal's swing are the greatest on any axis.
    """

    parameters: Mapping[str, Any]
    stable: bool
    simulated_reduction_percent: float
    highest_reduction_percent: float
    served_percent: float
    swing_distortion_percent: float
    peak_torque_nm: float

    @property
    def name(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.parameters.items())

    @property
    def figures(self) -> dict[str, Any]:
        return dict(zip(self._fields[1:], self[1:], strict=True))


class ControllerTrial(ForWearers, kw_only=True):
    """What :func:`size_device` and :func:`size_cohort` return for a ``controller``.

    Attributes
    ----------
    runs : sequence of Run
        One for each combination of the ``sweep``'s values; none if there is no tremor.
    limits_nm : dict
        The motors' torque limits, by axis.
    """

    device: ActiveOrthosis
    law: OwnController
    runs: Sequence[Run] = ()
    limits_nm: Mapping[str, float] | None = None
    measured_axes: tuple[str, ...] = ()
    scenarios: Sequence[Scenario] = ()

    title = "Your controller in the loop"
    TABLES = {"sweep": "sweep.csv"}

    @property
    def best(self) -> Run | None:
        """The stable setting with the greatest cut at the low end."""
        stable = (run for run in self.runs if run.stable)
        return max(stable, key=lambda run: run.simulated_reduction_percent, default=None)

    @property
    def settings(self) -> dict[str, Any]:
        given = self.law.controller
        name = given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)
        chosen = {**vars(self.law), "controller": name, "device": vars(self.device)}
        return super().settings | chosen

    @property
    def inputs(self) -> list[Path]:
        given = self.law.controller
        return super().inputs + ([_located(given)[0]] if isinstance(given, str) else [])

    def _tremor_findings(self) -> list[str]:
        goal, best, unstable = self.goal, self.best, [x.name for x in self.runs if not x.stable]
        rest = self._hardware("It ran"), words.tremor_sentence(self.cases)
        if not best:
            return ["The controller is unstable: after a tap, the arm or a motor shakes on.", *rest]
        subject = f"The controller, best with {best.name}," if best.name else "The controller"
        when = f", {conditions(goal, self.scenarios)}"
        others = f" It is unstable with {listed(unstable, most=5)}." if unstable else ""
        return [
            words.verdict(subject, self.measured_axes, best[2:4], when, goal.target_percent),
            f"It distorts {words.swing_name(goal)} by {best.swing_distortion_percent:.0f}%, and "
            f"takes up to {figure(best.peak_torque_nm)} N·m in tremor.",
            f"It is stable in the simulation: the arm settles after a tap.{others}",
            *rest,
        ]

    def _hardware(self, subject: str) -> str:
        motors = listed(f"{nm:g} N·m at {axis}" for axis, nm in (self.limits_nm or {}).items())
        sensors = "noisy" if self.law.sensor_noise else "exact"
        return (
            f"{subject} at {self.law.controller_rate_hz:g} Hz and {self.device.delay_ms:g} ms "
            f"late, on {sensors} sensors and geared motors of {motors}."
        )

    def _sweep_table(self) -> Table | None:
        return [{**run.parameters, **run.figures} for run in self.runs]

    def _entries(self) -> dict[str, Any]:
        if not self.runs:
            return super()._entries()
        shown = self.best or self.runs[0]
        reached = shown.stable and shown.simulated_reduction_percent >= self.goal.target_percent
        entries = super()._entries() | shown._asdict()
        entries |= {"target_reached": reached, "torque_limit_nm": self.limits_nm}
        measure = "joint" if self.measured_axes else "hand"
        return entries | {"measure": measure, "sweep": self._sweep_table()}

    def _outcomes(self) -> dict[str, Any]:
        return {"Cut, low end (%)": self.best and self.best.simulated_reduction_percent}

    def _tremor_sections(self) -> list[Section]:
        caption = "Distortion is the RMS error of the uncorrected swing's angle, over its RMS size."
        rows = [{"setting": run.name or "defaults", **run.figures} for run in self.runs]
        ranges = {run.name or "Defaults": run[2:4] for run in self.runs if run.stable}
        chart = [report.range_chart(ranges, self.goal.target_percent)] if ranges else []
        return [Section("Each setting", [*chart, report.table(rows, caption)])]

    def _tremor_methods(self) -> list[str]:
        return [
            self._hardware("The controller was simulated on the nonlinear arm"),
            f"The cut in RMS amplitude was found {conditions(self.goal, self.scenarios)}. It "
            f"counted as stable if the arm and the motors settled within {_WAIT_S:g} s of a tap, "
            "on relaxed and on stiff joints.",
        ]


def try_controller(wearers: Wearers, device: ActiveOrthosis, law: OwnController) -> dict[str, Any]:
    """The fields of a :class:`ControllerTrial` that come from simulating each setting."""
    goal, target = wearers.goal, _loaded(law.controller)
    grid = {name: _values(values) for name, values in law.sweep.items()}
    if not 0 < (count := math.prod(map(len, grid.values()))) <= MOST_SETTINGS:
        raise InputError(f"The `sweep` has {count} combinations. Give from 1 to {MOST_SETTINGS}.")
    settings = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    with _blamed():
        programs = [_program(target, each, law, device.delay_ms / 1000) for each in settings]
        axes = goal.axes or _axes_in_use(wearers, programs)
    if not goal.axes:
        wearers = Wearers(wearers.cases, replace(goal, axes=axes), wearers.excerpt_s)
    limits = {axis: goal.sizes[axis] if goal.sizes else device.limit(axis) for axis in axes}
    used = {axis: nm for axis, nm in limits.items() if nm}
    motors = replace(device.hardware(used, 0.0), controller=None, torque_limit_nm=used)
    if not used:
        raise InputError("The `controller` has no motor. Give `sizes` above 0.")
    ends = [each for each in wearers.scenarios if _at_an_end(wearers, each)]
    with _blamed():
        pairs = track(zip(settings, programs, strict=True), "Trying the controller", count)
        runs = [Run(values, *_run(wearers, ends, motors, program)) for values, program in pairs]
    measured = wearers.measured_axes
    return {"runs": runs, "limits_nm": limits, "measured_axes": measured, "scenarios": ends}


def _at_an_end(wearers: Wearers, scenario: Scenario) -> bool:
    """Every scenario must be simulated, so those inside the range are left out."""
    stiffnesses = wearers.stiffnesses(wearers.cases[scenario.case], wearers.goal.robust)
    inside = stiffnesses[0] < scenario.stiffness < stiffnesses[-1]
    return not (inside or 0 < abs(scenario.shift_hz) < max(SHIFTS_HZ))


def _run(wearers: Wearers, scenarios: list[Scenario], motors: Hardware, program: Program) -> Any:
    """The figures of a :class:`Run`."""

    def arm(scenario: Scenario) -> tuple[Replay, Hardware]:
        model = wearers.cases[scenario.case].model
        return wearers.replay(scenario), scenario.attachment.on(motors, model)

    cuts, peaks = np.empty((2, len(scenarios)))
    for row, (replay, worn) in enumerate(map(arm, scenarios)):
        run = replay.run(worn, program)
        cuts[row] = run.reduction_percent(wearers.weights)
        peaks[row] = np.abs(run.hinges.motor_torques).max() if run.hinges else math.nan
    cases, distortion = np.array([scenario.case for scenario in scenarios]), math.nan
    with suppress(RunawayError):
        slack = (slackest(x for x in scenarios if x.case == case) for case in set(cases))
        swings = [simulate_swing(*arm(each), wearers.goal, program) for each in slack]
        distortion = max(x["swing_distortion_percent"] for each in swings for x in each.values())
    # The wearer may relax or stiffen, whatever the posture. Noise would pass for shaking.
    tapped = {x._replace(stiffness=k, shift_hz=0.0) for x in scenarios for k in STIFFNESSES[::3]}
    bounded = math.isfinite(distortion + cuts.sum())
    stable = bounded and all(_settles(*arm(x), partial(program, noise=0)) for x in tapped)
    low, served = float(wearers.overall(cuts, scenarios)), wearers.served(cuts, scenarios)
    high = float(cuts[cases == cases[np.argmax(cuts == low)]].max())
    return stable, low, high, served if stable else 0.0, distortion, float(np.max(peaks))


def _settles(replay: Replay, hardware: Hardware, program: Program) -> bool:
    """Whether the treated joints and the device's hinges come to rest after a tap."""
    time, rig = np.arange(0, _TAP_S + _WAIT_S, 1 / _TAP_RATE_HZ), replay.case.rig
    path = posed_path(replay.case, np.zeros((len(time), len(AXES))), _TAP_RATE_HZ)
    inertia = np.diag(rig.inertia(path.states(rig, time[:1])[0][0]))[: len(AXES)]
    pulse = 2 * _TAP_RAD_S / _TAP_S * np.sin(np.pi * np.minimum(time / _TAP_S, 1)) ** 2
    try:
        moved = replay.respond(hardware, program, path, np.outer(pulse, inertia))
    except RunawayError:
        return False
    treated = np.isin(AXES, hardware.hinged_axes)
    speeds = np.array([moved.deviation[1, :, : len(AXES)], moved.hinges[1]])[..., treated]
    first, last = (rms(speeds[:, x], axis=1) for x in (time < 1, time > time[-1] - 1))
    return bool(np.all(last < _SETTLED * np.minimum(first[0], _TAP_RAD_S)))


def _axes_in_use(wearers: Wearers, programs: Sequence[Program]) -> tuple[Any, ...]:
    """Those on which the controller asks for torque, when its motors are too weak to act."""
    sensed = [a for a in ARM_AXES if all(a in case.sensed for case in wearers.cases)]
    feeble = Hardware(torque_limit_nm=dict.fromkeys(sensed, 1e-9))
    replay, axes = wearers.replay(wearers.scenarios[0]), set[str]()
    for program in (programs[0], programs[-1]):
        if hinges := replay.run(feeble, program).hinges:
            axes.update(np.compress(hinges.motor_torques.any(axis=0), AXES))
    if not axes:
        raise InputError(f"The `controller` asks no torque of {listed(sensed, 'or')}. Give `axes`.")
    return tuple(axis for axis in sensed if axis in axes)


def _sensors(noise: float, segments: Sequence[Any]) -> DeviceSensors:
    names = "gyroscope_noise_deg_s", "accelerometer_noise_m_s2", "encoder_step_deg"
    levels = {name: noise * getattr(DeviceSensors, name) for name in names}
    return DeviceSensors(segments=segments, bits=DeviceSensors.bits if noise else None, **levels)


def _program(target: Any, values: Mapping[str, Any], law: OwnController, delay_s: float) -> Program:
    """A class, or a function with nothing more to be given, makes the law. Else it is the law."""
    try:
        inspect.signature(target).bind_partial(**values)
    except TypeError as error:
        raise InputError(f"The `sweep` does not fit the `controller`: it {error}.") from error
    makes = required_arguments(partial(target, **values)) == 0

    def start() -> ControlLaw:
        return target(**values) if makes else partial(copy.deepcopy(target), **values)

    made = None if inspect.isclass(target) and not makes else start()
    if not callable(made) or required_arguments(made) not in (1, 3):
        raise InputError(f"The `controller` cannot be called. {_HOW}")
    # A law that takes angles and speeds reads the encoders alone.
    segments = DeviceSensors.segments if required_arguments(made) == 1 else ()
    sampled = partial(Feedback, controller_rate_hz=law.controller_rate_hz, delay_s=delay_s)

    def program(noise: float = law.sensor_noise) -> Feedback:
        return sampled(controller=start(), sensors=_sensors(noise, segments))

    return program


def _located(given: str) -> tuple[Path, str]:
    file, _, name = given.rpartition(":")
    if not (file.endswith(".py") and name.isidentifier()):
        raise InputError(f"`controller` is {shown(given)}. Give FILE.py:NAME.")
    if not Path(file).is_file():
        raise InputError(f"The `controller`'s file {file} does not exist.")
    return Path(file), name


def _loaded(given: Any) -> Callable[..., Any]:
    if isinstance(given, str):
        path, name = _located(given)
        # As for a script, the modules beside it can be imported.
        sys.path.append(str(path.resolve().parent))
        with _blamed():
            names = runpy.run_path(str(path))
        if name not in names:
            known = (key for key, value in names.items() if callable(value))
            raise InputError(f"{path} defines no {name}. {suggestion(name, known)}")
        given = names[name]
    if not callable(given):
        raise InputError(f"The `controller` is a {type(given).__name__}. {_HOW}")
    return given


def _values(given: Any) -> list[Any]:
    """From a list, or from text such as "0.1,0.2", whose numbers and truth values are read."""
    if not isinstance(given, str):
        return list(given) if np.iterable(given) else [given]
    values: list[Any] = [text.strip() for text in given.split(",") if text.strip()]
    for index, text in enumerate(values):
        with suppress(ValueError):
            values[index] = float(text)
        with suppress(ValueError):
            values[index] = json.loads(text.lower())
    return values


@contextmanager
def _blamed() -> Iterator[None]:
    """An error in the user's code is bad input, and is given with its place."""
    try:
        yield
    except LimbdynError:
        raise
    except Exception as error:
        ours = str(Path(__file__).parents[1]), "<frozen", inspect.getfile(contextmanager)
        passed = traceback.extract_tb(error.__traceback__)
        frames = [frame for frame in passed if not frame.filename.startswith(ours)]
        if not (frames or isinstance(error, SyntaxError)):
            raise
        place = f" at {Path(frames[0].filename).name}, line {frames[0].lineno}" if frames else ""
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"The `controller` failed{place}: {cause}") from error
