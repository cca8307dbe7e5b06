"""What a lab's files hold, and a setup file from which to analyse them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import polars as pl

from limbdyn._types import PathLike
from limbdyn.inspection import proposals as propose
from limbdyn.inspection import template
from limbdyn.inspection.inventory import Inventory
from limbdyn.inspection.proposals import Arm, Proposal, describe, pose_window, with_proposals
from limbdyn.inspection.survey import STILL_RAD_S, SensorFacts, Span, list_spans, survey_sensors
from limbdyn.io.charts import GREEN, RED, Axis, Chart, Line, Mark, Panel, Plot, boxes, line
from limbdyn.io.report import ReportTable, Section
from limbdyn.io.result import Result
from limbdyn.messages import Notice, capital, counted, listed
from limbdyn.models.axes import SEGMENTS
from limbdyn.sensors.fusion import can_fuse
from limbdyn.settings import takes
from limbdyn.torques.settings import ArmSettings, Setup
from limbdyn.torques.setup import make_setup, recorded_settings

_FRAME = {
    "name": str, "format": str, "segment": str, "samples": int, "lost_samples": int,
    "rate_hz": float, "start_s": float, "duration_s": float,
}  # fmt: skip
_MOST_DRAWN = 20


class Inspection(Result):
    """What :func:`inspect_files` found. Times count from the first sample that the arm shares.

    Attributes
    ----------
    setup : Setup
        The given settings, with the proposals added.
    inputs : tuple of Path
    sensors : tuple of SensorFacts
    still_s : tuple of (start, stop)
        When the arm's sensors are all still.
    missing : tuple of str
        The settings that an analysis of torques still needs.
    columns : ColumnGuess or None
        A draft of the column map, for a table in no known format.
    notices : tuple of Notice
        They include those of the health check.
    proposals : tuple of Proposal
        The settings that were guessed, and on what grounds.
    """

    setup: Setup
    inputs: tuple[Path, ...]
    sensors: tuple[SensorFacts, ...]
    still_s: tuple[Span, ...]
    missing: tuple[str, ...]
    columns: template.ColumnGuess | None
    findings: tuple[str, ...]
    notices: tuple[Notice, ...]
    proposals: tuple[Proposal, ...] = ()
    # Whether the files can give torques, once the setup is complete.
    shows_arm: bool = False

    command, title, LEAD = "inspect", "What the files hold", 8
    TABLES: ClassVar = {"sensors": "sensors.csv"}

    @property
    def settings(self) -> dict[str, Any]:
        return recorded_settings(self.setup)

    @property
    def pose_time(self) -> Span | None:
        """The start of the first still period."""
        return pose_window(self.still_s)

    def save(self, out: PathLike, report: bool = True, figures: str | None = None) -> Path | None:  # type: ignore[override]
        """Write ``setup.toml`` beside the usual files, and return its path if there is one.

        If ``out`` names a ``.toml`` file, only that is written. An edited setup is never replaced.
        """
        path = Path(out)
        if path.suffix.lower() != ".toml":
            super().save(out, report, figures)
            path /= "setup.toml"
        if not (self.sensors or self.shows_arm):
            return None
        setup, names = template.seen_from(path.parent, self.setup), [s.name for s in self.sensors]
        to_fill = self.missing, self.pose_time, names, self.columns, self.proposals
        return template.write_template(template.template(setup, *to_fill), path, self.inputs)

    def _sensors_table(self) -> pl.DataFrame:
        return pl.DataFrame({k: [getattr(s, k) for s in self.sensors] for k in _FRAME}, _FRAME)

    def _entries(self) -> dict[str, Any]:
        return {
            "sensors": [sensor.entries() for sensor in self.sensors],
            "still_s": self.still_s,
            "missing_settings": self.missing,
            "proposals": self.proposals,
        }

    def _moving(self) -> list[SensorFacts]:
        """The arm's sensors from the torso outwards, and then the others."""
        order = {segment: at for at, segment in enumerate(SEGMENTS)}
        moving = [sensor for sensor in self.sensors if len(sensor.time)]
        return sorted(moving, key=lambda s: order.get(s.segment or "", len(order)))[:_MOST_DRAWN]

    def _plot(self) -> Plot:
        speeds = [line(s.time, np.degrees(s.speed_rad_s), s.label) for s in self._moving()]
        speed = Axis("angular speed (°/s)", from_zero=True)
        return Plot("", "time (s)", speed, [_shaded(self.still_s, GREEN), *speeds])

    def _sections(self) -> list[Section]:
        if not self.sensors:
            return []
        cells = [s.cells | {"Format": s.format, "Files": listed(s.files)} for s in self.sensors]
        notes = (
            "Signals: orientation, accelerometer, gyroscope, magnetometer, linear acceleration "
            "(without gravity). Times count from the first sample.",
            "Axis up: the sensor's own axis nearest the vertical when it is first still.",
        )
        headers = (list(cells[0])[:8], ["Sensor", *list(cells[0])[8:]])
        tables = [
            ReportTable(header, [[row[name] for name in header] for row in cells], caption)
            for header, caption in zip(headers, notes, strict=True)
        ]
        plots = []
        for sensor in self._moving():
            speed = Line(np.degrees(sensor.speed_rad_s))
            marks = [_shaded(sensor.still_s, GREEN), _shaded(sensor.gaps_s, RED)]
            panel = Panel(sensor.label, "°/s", [speed], from_zero=True, marks=marks)
            plots.append(panel.over(sensor.time))
        caption = "How fast each sensor turns, less tremor. Green: still. Red: gaps left empty."
        movement = [Section("Movement", [Chart(plots, caption, 2, 90, "time")])] if plots else []
        return [Section("Sensors", tables), *movement]

    def _methods(self) -> list[str]:
        return [
            f"{counted(len(self.sensors), 'sensor')} were checked for gaps and faults. A sensor "
            f"counted as still while it turned at under {np.degrees(STILL_RAD_S):.0f}°/s for a "
            "second or more, with tremor smoothed away.",
            *describe(self.proposals),
        ]


def _shaded(spans: Sequence[Span], colour: str) -> Mark:
    starts, stops = np.reshape(spans, (-1, 2)).T
    return boxes(starts, stops, colour=colour, opacity=0.2)


@takes(ArmSettings)
def inspect_files(
    *files: PathLike, setup: PathLike | Setup | None = None, given: Mapping[str, Any]
) -> Inspection:
    """Describe the sensors in files, check their health, and propose what a setup needs.

    Parameters
    ----------
    *files : path
        One recording's files, or their folder.
    setup : path or Setup, optional
        Settings to start from. No setting is required, and none is overruled.

    Returns
    -------
    Inspection

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> rows = [f"{10 * i},0,0,1" for i in range(300)]
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "left_wrist.csv")
    ...     _ = path.write_text("\\n".join(["time (ms),ax (g),ay (g),az (g)", *rows]))
    ...     inspection = inspect_files(path)
    >>> inspection.sensors[0].rate_hz, inspection.setup.side, inspection.setup.sensors
    (100.0, 'left', {'forearm': 'left_wrist'})
    """
    stated = make_setup(*files, setup=setup, **given)
    inventory = Inventory(stated)
    if proposals := propose.propose_rate(inventory.devices):
        inventory = Inventory(with_proposals(stated, proposals))
    inventory.prepare()
    devices, notices = inventory.devices, inventory.notices
    sides = set() if stated.side or stated.sensors else propose.named_sides(devices)
    if sides == {"left"}:
        proposals.append(Proposal("side", "left", propose.NAMES))
    used = replace(with_proposals(stated, proposals), files=tuple(inventory.usable))
    arm = Arm(devices, used, notices)
    segments = {index: segment for segment, index in arm.indices.items()}
    sensors, still_s = survey_sensors(devices, segments, used, notices)
    findings = [*inventory.findings, *_findings(inventory, used, sensors, still_s)]
    if len(sides) > 1 and not arm.proposals_needed:
        findings.append("The names tell of both arms. Without `side`, the one that moves is taken.")
    else:
        proposals += arm.proposals
        named: dict = {segment: devices[index].name for segment, index in arm.indices.items()}
        used = replace(used, sensors={**named, **used.sensors})
    proposals += arm.propose_pose(sensors, pose_window(still_s or ()))
    used = with_proposals(used, proposals)
    columns = template.guess_columns(inventory.tables[0]) if inventory.tables else None
    turning = any(each.lead.orientation is not None or can_fuse(each.parts) for each in devices)
    return Inspection(
        setup=used,
        inputs=stated.inputs,
        sensors=sensors,
        still_s=still_s or (),
        missing=_missing(inventory, used, bool(arm.indices)),
        columns=columns,
        findings=(*findings, *describe(proposals)),
        notices=tuple(notices),
        proposals=tuple(proposals),
        shows_arm=bool(turning or columns or inventory.filmed),
    )


def _missing(inventory: Inventory, setup: Setup, placed: bool) -> tuple[str, ...]:
    needed, devices = {"height": not setup.height, "mass": not setup.mass}, inventory.devices
    if devices or inventory.tables:
        needed |= dict.fromkeys(sorted({key for each in devices for key in each.missing}), True)
        needed["up"] = not (setup.up or (devices and all(each.up_known for each in devices)))
        needed["pose"] = not (setup.pose or (devices and all(d.lead.aligned for d in devices)))
        needed |= {"sensors": not placed, "table": not devices}
    return tuple(key for key, absent in needed.items() if absent and inventory.usable)


def _findings(
    inventory: Inventory, setup: Setup, sensors: Sequence[SensorFacts], still_s: Any
) -> Iterator[str]:
    devices, counts = inventory.devices, Counter(each.format for each in sensors if each.signals)
    yield from (f"{capital(name)}: {counted(count, 'sensor')}." for name, count in counts.items())
    yield from inventory.wants.values()
    if still_s:
        arm = "left arm's" if setup.side == "left" else "right arm's"
        whose = f"The {arm}" if any(sensor.segment for sensor in sensors) else "The"
        yield f"{whose} sensors are all still at, in seconds: {list_spans(still_s)}."
    elif still_s is not None and any(len(sensor.time) for sensor in sensors):
        yield "The sensors are never all still for a second."
        if sensors[1:] and not (setup.calibration_files or devices[0].source.aligned):
            yield "If the pose was recorded apart, give `calibration_files`."
    if empty := [sensor.name for sensor in sensors if not sensor.signals]:
        yield f"Without data: {listed(empty, most=20)}."
    unturned = (d for d in devices if d.lead.orientation is None and d.name not in empty)
    if partial := [each.name for each in unturned if not can_fuse(each.parts)]:
        needs = "torques need orientations, or both an accelerometer and a gyroscope"
        yield f"{listed(partial)}: {needs}. 'limbdyn tremor' works with what there is."
