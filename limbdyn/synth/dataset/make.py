"""Making a data set, recording by recording."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from limbdyn._arrays import rms
from limbdyn._progress import step
from limbdyn._types import PathLike
from limbdyn._version import __version__
from limbdyn.io import results
from limbdyn.io.report import Section
from limbdyn.io.result import Result
from limbdyn.io.results import ResultsFolder, jsonable, read_summary
from limbdyn.messages import InputError, Notice, counted, listed, suggestion, warning
from limbdyn.models.axes import AXES
from limbdyn.settings import takes
from limbdyn.study.settings import Workers
from limbdyn.study.store import JobOutcome, open_store
from limbdyn.study.tables import write_parquet
from limbdyn.synth.arm.files import reading_truth
from limbdyn.synth.arm.trial import SyntheticArm, synthesise_arm
from limbdyn.synth.dataset import card
from limbdyn.synth.dataset.population import Draw, Population, draw_recordings, read_population
from limbdyn.synth.gait.walk import cv_percent, synthesise_gait

RECORDINGS = "recordings"
# The file that each analysis reads, in the column that ``limbdyn batch`` looks for.
_FILES = {
    "file": "arm/setup.toml",
    "tremor_file": "arm/recording.csv",
    "rhythm_file": "gait/contacts.csv",
    "ravs_file": "gait/angles.csv",
    "treadmill_file": "gait/treadmill.trc",
    "cyclogram_file": "gait/tug.csv",
    "cues": "gait/cues.csv",
}

MANIFEST = "manifest.parquet"
# The population of training_windows, which a source of "training" names.
TRAINING = Path(__file__).with_name("training.toml")
_SHOWN = 5


class RecordingJob(Draw):
    def recipe(self) -> dict[str, Any]:
        keys = "seed", "values", "has_arm", "has_gait", "subject_seed"
        return {key: value for key in keys if (value := getattr(self, key)) is not None}

    def make(self, folder: Path) -> None:
        labels: dict[str, Any] = {}
        notices: tuple[Notice, ...] = ()
        if self.has_arm:
            trial = replace(synthesise_arm(**self.arm()), file_format=self.file_format)
            trial.save(folder / "arm", report=False)
            labels, notices = _arm_labels(trial), trial.notices
        if self.has_gait:
            walk = synthesise_gait(self.gait())
            walk.save(folder / "gait", report=False)
            strides = walk.stride_s["right"]
            labels |= {"mean_stride_s": strides.mean(), "cv_percent": cv_percent(strides)}
            labels |= {"alpha": walk.settings.alpha, "circular_variance": walk.circular_variance}
        truth = {f"true_{name}": _short(value) for name, value in labels.items()}
        with results.results_folder(folder) as staged:
            staged.summary("synth dataset recording", self.recipe(), notices, {"truth": truth})

    def row(self, folder: Path) -> dict[str, Any]:
        """The manifest's row. The settings of a tremor that is absent are no labels of anything."""
        about = "subject", "split", "group", "condition", "trial"
        row = {"recording": self.name, **{name: getattr(self, name) or None for name in about}}
        for column, name in _FILES.items():
            row[column] = f"{RECORDINGS}/{self.name}/{name}" if (folder / name).exists() else None
        row |= read_summary(folder)["truth"]
        values = {**self.values, "subject": {**self.values.get("subject", {}), **self.body}}
        if values.get("tremor", {}).get("kind") == "none":
            values |= {"tremor": {"kind": "none"}, "muscles": {}}
        for section, table in jsonable(values).items():
            for name, value in table.items():
                cell = json.dumps(value) if isinstance(value, list | dict) else value
                row[f"set.{section}.{name}"] = cell
        return row


def _arm_labels(trial: SyntheticArm) -> dict[str, Any]:
    truth, tremor, angles = trial.truth, trial.tremor, rms(trial.truth.tremor_angles)
    axis, shakes = int(angles.argmax()), bool(tremor and angles.any())
    return {
        "tremor_kind": tremor.kind if tremor and shakes else "none",
        "tremor_present": int(shakes),
        "frequency_hz": truth.tremor_frequency_hz.mean() if shakes else None,
        "axis": AXES[axis] if shakes else None,
        "angle_rms_deg": np.degrees(angles[axis]),
        "torque_rms_nm": rms(truth.tremor_torques)[axis],
    }


def _short(value: Any) -> Any:
    return float(f"{value:.7g}") if isinstance(value, float) else value


class Dataset(Result):
    """A synthetic data set that :func:`make_dataset` has written.

    Attributes
    ----------
    population : Population
    manifest : polars.DataFrame
        One row for each recording that was made.
    failures : dict of str to str
        The error of each of the others.
    reused : int
        How many recordings were up to date already.
    size_bytes : int
    """

    population: Population
    manifest: pl.DataFrame
    failures: dict[str, str]
    reused: int
    size_bytes: int
    recording_notices: tuple[Notice, ...]
    inputs: tuple[Path, ...]

    command = "synth dataset"
    TABLES = {"manifest": "manifest.csv"}
    FILES = (MANIFEST, "DATA_CARD.md")

    @property
    def title(self) -> str:
        return self.population.name

    @property
    def settings(self) -> dict[str, Any]:
        return jsonable(self.population)

    @property
    def subjects(self) -> dict[str, int]:
        """How many there are in each split."""
        people = self.manifest.select("subject", "split").unique()
        return {split: int((people["split"] == split).sum()) for split in self.population.splits}

    @property
    def findings(self) -> list[str]:
        splits = listed(f"{count:,} in {split}" for split, count in self.subjects.items())
        size = f"{counted(len(self.manifest), 'recording')} in {self.size_bytes / 1e6:,.0f} MB"
        return [f"{size}, of {counted(sum(self.subjects.values()), 'subject')}: {splits}."]

    @property
    def notices(self) -> list[Notice]:
        said = [warning("failed", f"{n} failed: {e}", n) for n, e in self.failures.items()][:_SHOWN]
        if self.failures:
            count = counted(len(self.failures), "recording")
            text = f"{count} could not be made (see summary.json), which may bias the rest."
            said.insert(0, warning("biased", text))
        for split in (name for name, count in self.subjects.items() if not count):
            text = f"The split {split!r} has no subjects. Add subjects, or raise its share."
            said.append(warning("empty_split", text, split))
        return [*said, *self.recording_notices]

    def _manifest_table(self) -> pl.DataFrame:
        return self.manifest

    def _write_files(self, folder: ResultsFolder) -> None:
        write_parquet(folder.path(MANIFEST), self.manifest)
        folder.text("DATA_CARD.md", card.markdown(self._page()))

    def _entries(self) -> dict[str, Any]:
        names = "subjects", "size_bytes", "failures"
        return {"recordings": len(self.manifest), **{name: getattr(self, name) for name in names}}

    def _subtitle(self) -> str:
        made = f"Made by limbdyn {__version__}, seed {self.population.seed}."
        return f"{self.population.description} {made}".strip()

    def _sections(self) -> list[Section]:
        return card.sections(self.population, self.manifest)

    def _methods(self) -> list[str]:
        return [
            f"No person was recorded. {self.findings[0]} Each recording was simulated from "
            f"settings drawn from the stated distributions (seed {self.population.seed}), and all "
            "of a subject's recordings were kept in one split."
        ]


@takes(Workers)
def make_dataset(
    source: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    subjects: int | None = None,
    seed: int | None = None,
    report: bool = True,
    figures: str | None = None,
    settings: Workers,
) -> Dataset:
    """Make, or complete, the data set that a TOML file or a dictionary of its shape describes.

    Parameters
    ----------
    source : path or mapping
        The population. "training" is that of :func:`training_windows`.
    out : path
        The folder. Recordings that are up to date in it are kept.
    subjects, seed : int, optional
        These override the population's. The data depend on nothing else.
    report, figures
        As for :meth:`Result.save`.

    Returns
    -------
    Dataset
    """
    source = TRAINING if source == "training" else source
    population = read_population(source, subjects=subjects, seed=seed)
    inputs = () if isinstance(source, Mapping) else (Path(source),)
    with step("Drawing the settings"):
        recordings = [RecordingJob(**vars(draw)) for draw in draw_recordings(population)]
    with open_store(out, Dataset.command, RECORDINGS, Dataset.patterns()) as store:
        store.refuse_inputs(inputs)
        done = store.run(recordings, settings.workers, settings.scheduler, settings.redo)
        store.forget_outdated()
        with step("Writing the data card"):
            dataset = _gather(population, [(one, done[one.name]) for one in recordings], inputs)
            dataset.save(store.root, report, figures)
    return dataset


def read_manifest(folder: Path) -> pl.DataFrame:
    """Of a saved data set."""
    if not (path := folder / MANIFEST).is_file():
        raise InputError(f"{folder} holds no truth. Give a folder that 'limbdyn synth' finished.")
    with reading_truth(path):
        return pl.read_parquet(path, glob=False).select("recording", pl.exclude("recording"))


def in_split(manifest: pl.DataFrame, split: str | None) -> pl.DataFrame:
    if split is None:
        return manifest
    known = list(dict.fromkeys(manifest["split"])) if "split" in manifest else []
    if split not in known:
        hint = suggestion(split, known) if known else "A single trial has none."
        raise InputError(f"There is no split {split!r}. {hint}")
    return manifest.filter(pl.col("split") == split)


def _gather(
    population: Population, done: list[tuple[RecordingJob, JobOutcome]], inputs: tuple[Path, ...]
) -> Dataset:
    made = [(recording, outcome.folder) for recording, outcome in done if outcome.folder]
    if not made:
        raise InputError(f"No recording could be made. {done[0][0].name}: {done[0][1].error}")
    rows = [recording.row(folder) for recording, folder in made]
    said = Counter(n for _, outcome in done for n in results.saved_notices(outcome.summary()))
    names = dict.fromkeys(k for row in rows for k, value in row.items() if value is not None)
    # Settings go last, by section, whichever recording first had them.
    columns = sorted(names, key=lambda name: (name if "." in name else "", name in card.LABELS))
    manifest = pl.DataFrame({key: [row.get(key) for row in rows] for key in columns}, strict=False)
    failures = {job.name: outcome.error for job, outcome in done if not outcome.folder}
    reused = sum(outcome.reused for _, outcome in done)
    size = sum(f.stat().st_size for _, folder in made for f in folder.rglob("*") if f.is_file())
    notices = (n.prefixed(f"In {counted(k, 'recording')}") for n, k in said.most_common(_SHOWN))
    return Dataset(population, manifest, failures, reused, size, tuple(notices), inputs)
