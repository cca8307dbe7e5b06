"""Any algorithm's estimates against the truth of a synthetic data set, or of a single trial."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import polars as pl

from limbdyn._progress import track
from limbdyn._types import PathLike
from limbdyn.io.result import as_frame
from limbdyn.io.results import SUMMARY, read_summary
from limbdyn.io.tables import Table, read_table
from limbdyn.messages import InputError, Notice, listed, shown, warning
from limbdyn.settings import takes
from limbdyn.synth.dataset.make import MANIFEST, RECORDINGS, in_split, read_manifest
from limbdyn.validation.score.agreement import (
    TRUE,
    LabelScore,
    ValueScore,
    recording_rows,
    score_table,
)
from limbdyn.validation.score.result import Labels, Score
from limbdyn.validation.score.signals import TRUTH_FILES, score_file, true_files
from limbdyn.validation.score.walks import WALK_LABELS, saved_estimates, true_labels
from limbdyn.validation.settings import ScoreSettings

_FILE_NAMES = ", ".join(TRUTH_FILES)
_ABOUT = ("recording", "subject", "split", "group", "condition")
# Estimates that cover less of a recording are called incomplete. Assumed.
_ENOUGH_PERCENT = 90
_SHOWN_FAULTS = 3
Estimates = PathLike | Mapping[str, Any] | pl.DataFrame
Places = Mapping[str, Path]
Frames = list[pl.DataFrame]


@takes(ScoreSettings)
def score_estimates(truth: PathLike, estimates: Estimates, *, settings: ScoreSettings) -> Score:
    """Score any algorithm's estimates against the truth of generated recordings.

    Parameters
    ----------
    truth : path
        A folder made by ``limbdyn synth``: a data set, or a single trial.
    estimates : path, data frame or dict of columns
        A table with a column ``recording``; a folder with a subfolder of signals for each
        recording; or the results of a batch, or of one of limbdyn's analyses of a single trial.

    Returns
    -------
    Score
    """
    root, match = Path(truth), settings.match
    source = estimates if isinstance(estimates, Mapping | pl.DataFrame) else Path(estimates)
    manifest, places = _read_truth(root)
    table, folders = _read_estimates(source, root, places)
    read = root / MANIFEST, source, table and table.path
    inputs = [path for path in read if isinstance(path, Path) and path.is_file()]
    summaries = {name: read_summary(folder) for name, folder in folders.items()}
    rows = [{"recording": n, **row} for n, s in summaries.items() if (row := saved_estimates(s))]
    saved = read_table(as_frame(rows)) if rows else None
    inputs += [folders[str(row["recording"])] / SUMMARY for row in rows]
    # A walk's labels take time to work out, so only those that have an estimate are.
    matched, tables = {label.removeprefix(TRUE) for label in match.values()}, (table, saved)
    wanted = [n for n in WALK_LABELS if n in matched or any(t and t.find(n) for t in tables)]
    manifest = _with_walk_labels(manifest, places, wanted, summaries)
    chosen = in_split(manifest, settings.split)
    if table is None and match:
        raise InputError("`match` names columns of a table of estimates, but none was given.")
    labels, recordings = {}, chosen.select(name for name in _ABOUT if name in chosen.columns)
    for each, names in ((saved, {}), (table, match)):
        for name, score, columns in score_table(each, manifest, chosen, names) if each else ():
            labels[name], recordings = score, recordings.with_columns(columns)
    files = {n: _signal_files(folders[n], places[n]) for n in chosen["recording"] if n in folders}
    (series, events, baselines), faults = _score_signals(files, places, settings)
    if not (labels or len(series) or len(events)):
        raise InputError(faults[0] if faults else _nothing_to_score(manifest))
    for name, paths in files.items():
        inputs += [*paths, *(t for path in paths for t in true_files(path.name, places[name]))]
    notices = tuple(_cautions(len(recordings), labels, [series, events], faults))
    used = {"truth": root, **asdict(settings)}
    return Score(recordings, labels, series, events, baselines, notices, used, tuple(inputs))


def _read_truth(root: Path) -> tuple[pl.DataFrame, dict[str, Path]]:
    """The manifest, and each recording's folder."""
    if read_summary(root).get("command") in ("synth arm", "synth gait", "synth dataset recording"):
        name = root.resolve().name
        return pl.DataFrame({"recording": [name], "subject": [name]}), {name: root}
    manifest = read_manifest(root)
    return manifest, {name: root / RECORDINGS / name for name in manifest["recording"]}


def _read_estimates(source: Any, root: Path, places: Places) -> tuple[Table | None, Places]:
    """The table of labels, and each recording's folder or file of signals."""
    if not (root / MANIFEST).is_file():
        if isinstance(source, Path) and (source.is_dir() or source.name in TRUTH_FILES):
            return None, dict.fromkeys(places, source)
        table = read_table(source)
        walk = {name: table.numbers(c) for name in WALK_LABELS if (c := table.find(name))}
        if not walk or len(table) != 1:
            raise InputError(
                f"For one trial, give a folder or a file, named one of {_FILE_NAMES}. For a walk, "
                f"a table of one row may also hold {', '.join(WALK_LABELS)}."
            )
        return read_table({"recording": list(places), **walk}), {}
    if not (isinstance(source, Path) and source.is_dir()):
        return read_table(source), {}
    if not str(read_summary(source).get("command")).startswith("batch "):
        return None, {name: source / name for name in places}
    table = read_table(source / "results.parquet")
    rows, where = recording_rows(table, list(places)), table.text("folder")
    return table, {name: source / where[row] for name, row in rows.items() if where[row]}


def _with_walk_labels(
    manifest: pl.DataFrame, places: Places, wanted: list[str], summaries: Mapping[str, Any]
) -> pl.DataFrame:
    rows = [
        true_labels(places[n], wanted, summaries.get(n, {}).get("settings", {}).get("pairs", "all"))
        for n in (track(list(places), "Measuring the true walks") if wanted else ())
    ]
    columns = (pl.Series(TRUE + n, [row.get(n) for row in rows], pl.Float64) for n in wanted)
    return manifest.with_columns(column.fill_nan(None) for column in columns)


def _signal_files(place: Path, recording: Path) -> list[Path]:
    folder = place.parent if place.is_file() else place
    files = [place] if place.is_file() else [folder / name for name in TRUTH_FILES]
    if "command" in read_summary(folder):
        # limbdyn's own tremor torques are a band of the net torque, and are scored as that.
        files = [f for f in files if f.stem != "tremor_torques" and true_files(f.name, recording)]
    return [file for file in files if file.is_file()]


def _score_signals(
    files: Mapping[str, list[Path]], places: Places, settings: ScoreSettings
) -> tuple[Frames, list[str]]:
    """The tables of series, events and baselines, and why some files could not be scored."""
    tables: dict[str, list[dict[str, Any]]] = {"series": [], "events": [], "baselines": []}
    faults = []
    for name, paths in track(files.items(), "Scoring"):
        for path in paths:
            try:
                for table, row in list(score_file(path, places[name], settings)):
                    tables[table].append({"recording": name, **row})
            except InputError as error:
                faults.append(str(error))
    return list(map(as_frame, tables.values())), faults


def _nothing_to_score(manifest: pl.DataFrame) -> str:
    labels = ", ".join(n.removeprefix(TRUE) for n in manifest.columns if n.startswith(TRUE))
    advice = f"Give each recording a folder of its name, with files among {_FILE_NAMES}."
    if labels:
        advice += f" Or give a table with some of {labels}; `match` maps other names to these."
    return f"Nothing in the estimates has a truth. {advice}"


def _cautions(count: int, labels: Labels, tables: Frames, faults: list[str]) -> Iterator[Notice]:
    yield from (warning("not_scored", f"Not scored: {each}") for each in faults[:_SHOWN_FAULTS])
    if len(faults) > _SHOWN_FAULTS:
        yield warning("not_scored", f"In all, {len(faults)} files were not scored.")
    for name, score in labels.items():
        if isinstance(score, LabelScore) and (unknown := score.unknown_answers):
            text = f"{name}: {listed(map(shown, unknown))} counted as wrong. The classes are"
            yield warning("unknown_class", f"{text} {listed(score.confusion)}.", name)
    short = [name for name, s in labels.items() if s.missing and isinstance(s, ValueScore)]
    for part in (part for table in filter(len, tables) for part in table.partition_by("quantity")):
        gaps = "coverage_percent" in part and (part["coverage_percent"] < _ENOUGH_PERCENT).any()
        if gaps or part["recording"].n_unique() < count:
            short.append(part["quantity"][0])
    if short:
        text = f"Estimates of {listed(short)} are incomplete, and skipping hard cases flatters."
        yield warning("incomplete", f"{text} The errors cover only what was estimated.")
