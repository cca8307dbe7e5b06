"""A synthetic data set's card: what it holds, how it was drawn, and what it cannot show."""

import re

import numpy as np
import polars as pl

from limbdyn.io.charts import Axis, Chart, Plot, boxes
from limbdyn.io.report import Block, Report, ReportTable, Section, format_cell
from limbdyn.io.tasks import scalars
from limbdyn.messages import counted, listed
from limbdyn.synth.dataset.population import Population

LABELS = {
    "true_tremor_kind": "The kind of tremor, or none.",
    "true_tremor_present": "1 if there is a tremor, and else 0.",
    "true_frequency_hz": "The tremor's mean frequency over the recording.",
    "true_axis": "The axis with the largest tremor angle.",
    "true_angle_rms_deg": "RMS tremor angle about that axis, over the whole recording.",
    "true_torque_rms_nm": "RMS of the torque that the tremor adds about that axis.",
    "true_mean_stride_s": "The right leg's mean stride time.",
    "true_cv_percent": "Its coefficient of variation in this very walk.",
    "true_alpha": "The DFA exponent of the process. One short walk's own scatters about it.",
    "true_circular_variance": "Of the cues' phase in the right leg's strides.",
}
_LIMITS = (
    "No person was recorded. Use the data to develop and test algorithms; a good score here is "
    "not evidence about patients.",
    "The distributions are the assumptions of whoever wrote the description. Settings are drawn "
    "independently of each other, apart from a mass that follows from a BMI.",
)
_MANIFEST = (
    "manifest.csv gives each recording's labels (true_*) and drawn settings (set.*), for 'limbdyn "
    "batch' and 'limbdyn score'. Each has a folder in recordings/, with checksums in receipt.json."
)
_ARM = (
    "arm/ holds the sensors' signals and setup.toml, which 'limbdyn torques' reads. arm/truth/ has "
    "the angles (degrees), torques, moments (N·m) and tremor, and every setting in truth.json. The "
    "arm is limbdyn's own chain of rigid segments, so that model's errors are in no score."
)
_WALK = (
    "gait/ holds stride and contact times, cues, joint angles, treadmill markers, gyroscopes and a "
    "Timed-Up-and-Go, with truth.csv and truth.json. The angles are prescribed, with no forces."
)
_BINS, _MOST_LISTED = 24, 6


def sections(population: Population, manifest: pl.DataFrame) -> list[Section]:
    labels = [manifest[name] for name in LABELS if name in manifest.columns]
    rows = [(each.name, LABELS[each.name], each.count(), _values(each)) for each in labels]
    caption = "Columns of manifest.csv. Numbers are given as the median and the range."
    blocks: list[Block] = [ReportTable(("Column", "Meaning", "Count", "Values"), rows, caption)]
    if spread := [each.name for each in labels if each.dtype.is_float() and each.n_unique() > 1]:
        plots = [_histogram(manifest, name) for name in spread]
        blocks.append(Chart(plots, "Number of recordings, by the value of each label."))
    files = {_MANIFEST: True, _ARM: population.has_arm, _WALK: population.has_gait}
    return [
        Section("Splits", _splits(population, manifest)),
        Section("Labels", blocks),
        Section("How it was drawn", _settings(population, manifest)),
        Section("Files", [text for text, present in files.items() if present]),
        Section("Use and limits", _LIMITS),
    ]


def _splits(population: Population, manifest: pl.DataFrame) -> list[Block]:
    rows = []
    for split in population.splits:
        part = manifest.filter(split=split)
        people = part.unique("subject").to_dicts()
        groups = [sum(row["group"] == name for row in people) for name in population.groups]
        rows.append((split, len(part), len(people), *groups))
    trials = counted(population.trials, "trial")
    if population.conditions:
        trials += f" in each condition ({listed(population.conditions)})"
    text = f"A subject has {trials}, all in one split. Each group is split in the same proportions."
    return [text, ReportTable(("Split", "Recordings", "Subjects", *population.groups), rows)]


def _settings(population: Population, manifest: pl.DataFrame) -> list[Block]:
    layers = {("all", ""): population.settings}
    layers |= {(name, "group"): each for name, each in population.groups.items()}
    layers |= {(name, "condition"): each for name, each in population.conditions.items()}
    rows = []
    for (label, column), settings in layers.items():
        part = manifest.filter(pl.col(column) == label) if column in manifest.columns else manifest
        for name, setting in scalars(settings):
            drawn = _values(part[f"set.{name}"]) if f"set.{name}" in part.columns else None
            stated = f"{setting:g}" if isinstance(setting, float) else str(setting)
            rows.append((name, label, stated, getattr(setting, "per", None), drawn))
    note = "Settings that are not listed have the defaults of 'limbdyn synth arm' and 'synth gait'."
    if population.realistic:
        note += (
            " The population is realistic: each subject's irregularity, harmonics and direction "
            "are drawn from the spread among 162 clips of Parkinson's hand tremor, whatever the "
            "kind, and each trial has ordinary sensor faults. truth.json lists what was drawn."
        )
    table = ReportTable(("Setting", "For", "Stated", "Drawn per", "In the data"), rows)
    return [note, table] if rows else [note]


def _values(column: pl.Series) -> str | None:
    if not len(column := column.drop_nulls()):
        return None
    if column.dtype.is_numeric() and not 1 < column.n_unique() <= 3:
        low, middle, high = map(format_cell, (column.min(), column.median(), column.max()))
        return middle if low == high else f"{middle} ({low} to {high})"
    counts = sorted(column.value_counts().rows(), key=lambda row: (-row[1], row[0]))
    return listed((f"{format_cell(value)}: {count}" for value, count in counts), most=_MOST_LISTED)


def _histogram(manifest: pl.DataFrame, label: str) -> Plot:
    """Stacked by group."""
    edges = np.histogram_bin_edges(manifest[label].drop_nulls(), _BINS)
    groups = manifest.partition_by("group", as_dict=True) if "group" in manifest.columns else {}
    marks, top = [], np.zeros(_BINS)
    for (name,), part in (groups or {("",): manifest}).items():
        bottom, top = top, top + np.histogram(part[label].drop_nulls(), edges)[0]
        marks.append(boxes(edges[:-1], edges[1:], bottom, top, name))
    return Plot("", label, Axis("recordings", from_zero=True), marks)


def markdown(report: Report) -> str:
    """The card without its charts, to keep with the data."""
    blocks = [f"# {_plain(report.title)}", _plain(report.subtitle), *map(_plain, report.findings)]
    blocks += [f"**Warning:** {_plain(text)}" for text in report.warnings]
    for section in report.sections:
        blocks.append(f"## {section.title}")
        for block in section.blocks:
            if isinstance(block, str):
                blocks.append(_plain(block))
            elif isinstance(block, ReportTable):
                rows = (block.header, ["---"] * len(block.header), *block.rows)
                lines = (" | ".join(_plain(format_cell(cell)) for cell in row) for row in rows)
                blocks += ["\n".join(f"| {line} |" for line in lines), block.caption]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _plain(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|#&])", r"\\\1", " ".join(text.split()))
