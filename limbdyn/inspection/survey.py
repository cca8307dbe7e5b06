"""What each sensor's signals show: rate, gaps, faults and still periods."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from typing import Any

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._progress import track
from limbdyn._types import Described, Floats
from limbdyn.inspection.inventory import Device, noting
from limbdyn.kinematics.recording import arm_faults
from limbdyn.messages import Notice, listed
from limbdyn.models.axes import SEGMENTS
from limbdyn.sensors.sensor import CHANNELS, Fault, Sensor
from limbdyn.sensors.synchrony import clock_shifts, common_grid, place_orientations
from limbdyn.signals import quaternion as quat
from limbdyn.signals.gaps import onto_grid
from limbdyn.torques.settings import Setup

STEP_S = 0.25
STILL_RAD_S = np.radians(3.0)
SHORTEST_S = 1.0

Span = tuple[float, float]

_SHORT = dict(zip(CHANNELS, ("ori", "acc", "gyr", "mag", "lin"), strict=True))


def slow_speed(unit_vectors: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Times from the first sample, and the speed in rad/s of what is slower than a tremor.

    The rows are quaternions without sign flips, or directions. The speed is NaN around a gap.
    """
    size = max(1, round(STEP_S * rate_hz))
    count = len(unit_vectors) // size
    if count < 5:
        return np.empty(0), np.empty(0)
    # A Hann window of one second lets through under 1% of anything above 3 Hz.
    weights = np.hanning(4 * size + 2)[1:-1].reshape(4, size)
    blocks = unit_vectors[: count * size].reshape(count, size, -1)
    means = sum(weights[i] @ blocks[i : count - 3 + i] for i in range(4)) / weights.sum()
    turn = np.linalg.norm(np.diff(means, axis=0), axis=1) * (2 if blocks.shape[2] == 4 else 1)
    return (np.arange(len(turn)) + 2.5) * size / rate_hz, turn * rate_hz / size


def still_periods(time: Floats, speed: Floats, duration_s: float) -> list[Span]:
    """The stretches of at least a second in which that speed stays under 3°/s."""
    starts, stops = [0.0, *time[1:].tolist()], [*time[:-1].tolist(), duration_s]
    spans = [(starts[run.start], stops[run.stop - 1]) for run in true_runs(speed < STILL_RAD_S)]
    return [(start, stop) for start, stop in spans if stop - start >= SHORTEST_S]


def shared_periods(periods: Sequence[Sequence[Span]]) -> tuple[Span, ...]:
    """The stretches of at least a second that lie in a period of every list."""
    edges = sorted(edge for spans in periods for a, b in spans for edge in ((a, 1), (b, -1)))
    depth = np.cumsum([change for _, change in edges])
    spans = [(edges[i][0], edges[i + 1][0]) for i in np.flatnonzero(depth == len(periods))]
    return tuple((start, stop) for start, stop in spans if stop - start >= SHORTEST_S)


def list_spans(spans: Sequence[Span], most: int = 3) -> str:
    """The first few, written as the pose's time is typed."""
    return listed((f"{round(a, 2) + 0.0:g}:{round(b, 2):g}" for a, b in spans), most=most + 1)


class SensorFacts(Described, kw_only=True):
    """What one sensor's files hold. Without a rate, nothing is known in seconds.

    Attributes
    ----------
    name : str
        The name by which ``sensors`` finds it.
    files : tuple of str
    format : str
    segment : str or None
        As given or proposed.
    signals : tuple of str
        The channels of :class:`~limbdyn.sensors.Sensor` that are present.
    samples, lost_samples : int
    rate_hz, start_s, duration_s : float or None
    faults : tuple of Fault
    gaps_s, still_s : tuple of (start, stop)
        The gaps too long to bridge, and the periods of a second or more under 3°/s.
    up_axis : str or None
        The sensor's own axis that points most nearly up when it is first still.
    time, speed_rad_s : (n,) array
        How fast it turns, with tremor smoothed away.
    """

    name: str
    files: tuple[str, ...]
    format: str
    segment: str | None
    signals: tuple[str, ...]
    samples: int
    lost_samples: int
    rate_hz: float | None
    start_s: float | None
    duration_s: float | None
    faults: tuple[Fault, ...]
    gaps_s: tuple[Span, ...] = ()
    still_s: tuple[Span, ...] = ()
    up_axis: str | None = None
    time: Floats = field(default_factory=lambda: np.empty(0))
    speed_rad_s: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def label(self) -> str:
        return self.name if self.segment in (None, self.name) else f"{self.name} ({self.segment})"

    def entries(self) -> dict[str, Any]:
        """As ``summary.json`` holds them."""
        keys = ("kind", "sensor", "text", "repaired")
        faults = [{key: getattr(fault, key) for key in keys} for fault in self.faults]
        facts = {key: v for key, v in vars(self).items() if key not in ("time", "speed_rad_s")}
        return facts | {"faults": faults}

    @property
    def cells(self) -> dict[str, str]:
        """The facts as a person reads them, by heading."""
        timed = self.rate_hz is not None
        return {
            "Sensor": self.name,
            "Segment": self.segment or "",
            "Signals": " ".join(_SHORT[signal] for signal in self.signals),
            "Rate (Hz)": f"{self.rate_hz:.4g}" if timed else "?",
            "Start (s)": f"{round(self.start_s or 0, 2) + 0.0:g}" if timed else "?",
            "Duration (s)": f"{self.duration_s:.2f}" if timed else "?",
            "Samples": str(self.samples),
            "Lost": str(self.lost_samples),
            "Long gaps (s)": list_spans(self.gaps_s, 2),
            "Still (s)": list_spans(self.still_s, 2),
            "Axis up": self.up_axis or "",
        }


def survey_sensors(
    devices: Sequence[Device], segments: Mapping[int, str], setup: Setup, notices: list[Notice]
) -> tuple[tuple[SensorFacts, ...], tuple[Span, ...] | None]:
    """Each device's facts; and when the arm's are all still, or None if they share no clock.

    ``segments`` holds the segment of each device on the arm, by its index. With none, all count.
    """
    arm = list(segments) or list(range(len(devices)))
    starts, facts = _starts(devices, arm, setup, notices), []
    for index, device in enumerate(track(devices, "Surveying")):
        facts.append(_facts(device, segments.get(index), starts.get(index, 0.0)))
        if device.usable:
            with noting(notices):
                lead = replace(device.lead, name=device.name)
                facts[index] = _with_movement(facts[index], lead, setup.max_gap, notices)
    turning = {s: devices[i].lead for i, s in segments.items() if devices[i].oriented}
    if len(turning) > 1:
        notices += arm_faults({s: turning[s] for s in SEGMENTS if s in turning}, "z", setup.sync)
    return tuple(facts), shared_periods([facts[i].still_s for i in arm]) if starts else None


def _starts(
    devices: Sequence[Device], arm: Sequence[int], setup: Setup, notices: list[Notice]
) -> dict[int, float]:
    """When each sensor starts, if the arm's sensors share a stretch of time, which starts at 0."""
    leads = [device.lead for device in devices]
    timed = [i for i in (*arm, *range(len(leads))) if "rate" not in devices[i].missing]
    if arm and set(arm) <= set(timed):
        shifts = dict(zip(timed, clock_shifts([leads[i] for i in timed], setup.sync), strict=True))
        with noting(notices):
            grid, notes = common_grid([leads[i] for i in arm], [shifts[i] for i in arm])
            notices += notes
            return {i: float(leads[i].time[0] + shifts[i] - grid.start_s) for i in timed}
    return {}


def _facts(device: Device, segment: str | None, start_s: float) -> SensorFacts:
    part = max(device.parts, key=lambda part: (part.orientation is not None, len(part.time)))
    expected = round((part.time[-1] - part.time[0]) * part.rate_hz) + 1
    timed = "rate" not in device.missing
    signal = next(iter(part.signals.values()), np.empty((0, 1)))
    measured = np.isfinite(signal).all(axis=1) & signal.any(axis=1)
    return SensorFacts(
        name=device.name,
        files=tuple(file.path.name for file, _ in device.source.parts),
        format=part.format,
        segment=segment,
        signals=tuple(dict.fromkeys(signal for each in device.parts for signal in each.signals)),
        samples=len(part.time),
        lost_samples=max(0, expected - int(measured.sum())),
        rate_hz=part.rate_hz if timed else None,
        start_s=start_s if timed else None,
        duration_s=expected / part.rate_hz if timed else None,
        faults=tuple(dict.fromkeys(f for p in (*device.parts, device.lead) for f in p.faults)),
    )


def _with_movement(
    facts: SensorFacts, sensor: Sensor, max_gap_s: float, notices: list[Notice]
) -> SensorFacts:
    """Without orientations, the direction of gravity shows the movement."""
    grid, start_s = common_grid([sensor], [0.0])[0], facts.start_s or 0.0
    if sensor.orientation is not None:
        values, _, repairs = place_orientations(sensor, "z", grid, max_gap_s, start_s)
        notices += [each if each.subject else each.prefixed(sensor.name) for each in repairs]
    else:
        signal = next(iter(sensor.signals.values()))
        values = onto_grid(sensor.time, signal, sensor.rate_hz, grid, max_gap_s).values
    rate, lost = grid.rate_hz, true_runs(np.isnan(values[:, 0]))
    gaps = ((run.start / rate + start_s, run.stop / rate + start_s) for run in lost)
    facts = replace(facts, gaps_s=tuple(gaps))
    if sensor.orientation is None:
        if sensor.acceleration is None:
            return facts
        values = values / np.nanmedian(np.linalg.norm(values, axis=1))
    time, speed = slow_speed(values, rate)
    still = still_periods(time, speed, grid.count / rate)
    up_axis = _up_axis(values[int(sum(still[0]) / 2 * rate)]) if still else None
    still_s = tuple((start + start_s, stop + start_s) for start, stop in still)
    return replace(facts, still_s=still_s, up_axis=up_axis, time=time + start_s, speed_rad_s=speed)


def _up_axis(sample: Floats) -> str:
    up = quat.rotate_back(sample, np.array([0.0, 0.0, 1.0])) if len(sample) == 4 else sample
    return quat.nearest_axis(up).rjust(2, "+")
