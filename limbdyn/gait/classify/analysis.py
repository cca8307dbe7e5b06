"""Training a classifier on a table of people, and applying it to another."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from limbdyn._types import Bools, Floats, PathLike
from limbdyn.gait.classify import method, people
from limbdyn.gait.classify.method import GRID, Classifier, Stage, Training, train_classifier
from limbdyn.gait.result import GaitResult, csv_files
from limbdyn.gait.settings import FEATURES, ClassifySettings
from limbdyn.io import charts
from limbdyn.io.charts import COLOURS, RED, Axis, Chart, Plot
from limbdyn.io.report import ReportTable, Section
from limbdyn.io.results import ResultsFolder
from limbdyn.io.tables import read_table
from limbdyn.messages import InputError, counted, listed, shown, warning
from limbdyn.settings import takes

_CELLS, _MOST_ROWS = 60, 300


class TrainedClassifier(GaitResult):
    """A classifier and the people it was trained on. ``save`` also writes ``classifier.json``.

    Attributes
    ----------
    subjects, labels : tuple of str
        One for each person.
    features : ndarray, shape (people, features)
    training : Training
        The classifier and its scores.
    label_column : str
    """

    subjects: tuple[str, ...]
    features: Floats
    labels: tuple[str, ...]
    training: Training
    label_column: str

    command, title, PAPER = "gait classify", "Gait classifier", "Ota"
    TABLES = csv_files("people", "grid")
    FILES = ("classifier.json",)

    @property
    def findings(self) -> list[str]:
        counts = listed(f"{count} {name}" for name, count in Counter(self.labels).most_common())
        lines = [f"{len(self.labels)} people, labelled by {shown(self.label_column)}: {counts}."]
        for k, stage in enumerate(self.training.stages, 1):
            nested, (low, high) = stage.nested, stage.nested.balanced_interval
            lines.append(
                f"Stage {k}, {stage.negative} against {stage.positive}: on new people, expect "
                f"a balanced accuracy of {nested.balanced_accuracy:.0%} (95% interval {low:.0%} to "
                f"{high:.0%}), where chance gives 50%. The best leave-one-out accuracy, which Ota "
                f"et al. report and which flatters, is {stage.paper.accuracy:.0%}."
            )
        return lines

    def _people_table(self) -> dict[str, Any]:
        features = dict(zip(self.settings.features, self.features.T, strict=True))
        return {"subject": self.subjects, **features, "label": self.labels}

    def _grid_table(self) -> dict[str, Any]:
        errors = 100 * np.array([stage.grid_error for stage in self.training.stages])
        stage, c, gamma = np.indices(errors.shape).reshape(3, -1)
        grid = {"stage": stage + 1, "c": GRID[c], "gamma": GRID[gamma]}
        return grid | {"error_percent": errors.ravel()}

    def _write_files(self, folder: ResultsFolder) -> None:
        method.save_classifier(self.training.classifier, folder.path("classifier.json"))

    def _entries(self) -> dict[str, Any]:
        stages = {f"stage_{k}": _stage_results(s) for k, s in enumerate(self.training.stages, 1)}
        return {"people": len(self.labels), "classes": self.training.classifier.classes, **stages}

    def _sections(self) -> list[Section]:
        stages = enumerate(self.training.stages, 1)
        return [_stage_section(k, stage, self.settings) for k, stage in stages]

    def _plot(self) -> Plot:
        return _classes_plot(self.training.classifier, self.features, self.labels)

    def _methods(self) -> list[str]:
        settings = self.settings
        return [
            f"After Ota et al., {listed(settings.features)} of {len(self.labels)} people were "
            "scaled from 0 to 1 and separated by one support vector machine with an RBF kernel for "
            f"each step between the classes, {'with' if settings.balanced else 'without'} class "
            "weights.",
            "C and gamma were chosen from 0.001 to 1,000 by leave-one-out error. Accuracy on new "
            f"people was estimated by nested cross-validation, with up to {method.OUTER_FOLDS} "
            f"outer and {method.INNER_FOLDS} inner folds and "
            f"{counted(settings.repeats, 'shuffle')}. A later stage was scored on the people who "
            "truly belonged to it.",
        ]


@takes(ClassifySettings, but=["model"])
def train_from_table(path: PathLike, *, settings: ClassifySettings) -> TrainedClassifier:
    """Train and score a classifier on a table with one row for each person.

    Parameters
    ----------
    path : path
        Such as the ``walks.csv`` of :func:`rhythm_study`. A person's several rows are averaged.

    Returns
    -------
    TrainedClassifier
    """
    table, s = read_table(path), replace(settings, features=settings.features or FEATURES)
    x = people.read_features(table, s.features)
    source = read_table(s.labels) if s.labels else table
    index = people.label_column(source, s.label)
    labels, classes, notes = people.read_labels(source, index, s)
    column = source.columns[index]
    if s.labels:
        labels = people.labels_by_subject(labels, source, table)
    elif column in map(table.find, s.features):
        raise InputError(f"{shown(column)} cannot be both the label and a feature.")
    subjects, x, labels, left_out = people.one_row_each(people.read_subjects(table), x, labels)
    # A class that no one is in has no stage.
    classes = [name for name in classes if name in labels]
    training = train_classifier(x, labels, classes, names=s.features, settings=s)
    inputs = tuple(filter(Path.is_file, dict.fromkeys([table.path, source.path])))
    notices = (*table.notices, *notes, *left_out, *training.notices)
    return TrainedClassifier(s, inputs, notices, (*subjects,), x, (*labels,), training, column)


def _stage_results(stage: Stage) -> dict[str, Any]:
    shares = ("accuracy", "balanced_accuracy", "sensitivity", "specificity")
    scores = {
        name: {f"{share}_percent": 100 * getattr(score, share) for share in shares}
        for name, score in (("leave_one_out", stage.paper), ("nested", stage.nested))
    }
    scores["nested"]["balanced_interval_percent"] = 100 * np.array(stage.nested.balanced_interval)
    return {
        "negative": stage.negative,
        "positive": stage.positive,
        "negatives": (~stage.truth).sum(),
        "positives": stage.truth.sum(),
        "c": stage.model.c,
        "gamma": stage.model.gamma,
        **scores,
        "majority_accuracy_percent": 100 * stage.majority_accuracy,
    }


class Prediction(GaitResult):
    """The class of each row of a table.

    Attributes
    ----------
    classifier : Classifier
    subjects, labels : tuple of str
        A label is empty where a feature is missing.
    features : ndarray, shape (rows, features)
    outside : ndarray of bool
        The rows beyond the range that was trained on.
    """

    classifier: Classifier
    subjects: tuple[str, ...]
    features: Floats
    labels: tuple[str, ...]
    outside: Bools

    # Not training's command, or predicting into its folder would clear its files as stale.
    command, title, PAPER = "gait classify --model", "Predicted classes", "Ota"
    TABLES = csv_files("predictions")

    @property
    def counts(self) -> dict[str, int]:
        return {name: self.labels.count(name) for name in self.classifier.classes}

    @property
    def findings(self) -> list[str]:
        counts = listed(f"{count} {name}" for name, count in self.counts.items())
        caution = "This is a research estimate, not a diagnosis. Training's report gives its error."
        return [f"Predicted: {counts}.", caution]

    def _predictions_table(self) -> dict[str, Any]:
        decisions = self.classifier.decisions(self.features).T
        return {
            "subject": self.subjects,
            **dict(zip(self.classifier.features, self.features.T, strict=True)),
            "predicted": self.labels,
            **{f"decision_{k}": values for k, values in enumerate(decisions, 1)},
            "outside_training_range": self.outside,
        }

    def _entries(self) -> dict[str, Any]:
        return {"predicted": self.counts}

    def _sections(self) -> list[Section]:
        rows = zip(self.subjects, self.features, self.labels, strict=True)
        cells = [[subject, *values, label or None] for subject, values, label in rows][:_MOST_ROWS]
        header = ["Subject", *self.classifier.features, "Predicted"]
        plot = _classes_plot(self.classifier, self.features, self.labels)
        chart = Chart([plot], "Each person, over the class that is predicted there.", height=280)
        return [Section("People", [chart, ReportTable(header, cells, "predictions.csv has all.")])]

    def _methods(self) -> list[str]:
        return [
            f"People were classified by {listed(self.classifier.features)}, with the support "
            f"vector machines in {self.settings.model.name}, trained after Ota et al."
        ]


@takes(ClassifySettings)
def classify_table(*paths: PathLike, settings: ClassifySettings) -> TrainedClassifier | Prediction:
    """Train on a table, or with a ``model`` predict, as ``limbdyn gait classify`` does.

    Parameters
    ----------
    *paths : path
        One table, with one row for each person.

    Returns
    -------
    TrainedClassifier or Prediction
    """
    if len(paths) != 1:
        raise InputError(f"This analysis takes one table, and was given {len(paths)}.")
    if settings.model:
        return predict_from_table(paths[0], settings.model, settings.features)
    return train_from_table(paths[0], settings=settings)


def predict_from_table(path: PathLike, model: PathLike, features: Sequence[str] = ()) -> Prediction:
    """Classify each row of a table with a saved classifier.

    Parameters
    ----------
    path : path
        A table with one row for each person.
    model : path
        The ``classifier.json`` that training wrote.
    features : sequence of str, optional
        The features' columns, if they are not named as in training.

    Returns
    -------
    Prediction
    """
    classifier, table = method.load_classifier(model), read_table(path)
    if features and len(features) != len(classifier.features):
        raise InputError(f"`features` must name columns for {', '.join(classifier.features)}.")
    x = people.read_features(table, features or classifier.features)
    if not np.isfinite(x).all(axis=1).any():
        raise InputError(f"{path} has no row with every feature.")
    subjects = people.read_subjects(table)
    labels, outside = tuple(classifier.predict(x)), classifier.outside(x)
    notices = list(table.notices)
    if missing := labels.count(""):
        notices.append(warning("missing", f"Rows that lack a feature got no class: {missing}."))
    if outside.any():
        text = f"Rows outside the range trained on, whose class is a guess: {outside.sum()}."
        notices.append(warning("outside", f"{text} Measure them as those of training were."))
    settings = ClassifySettings(model=Path(model), features=features)
    inputs = tuple(filter(Path.is_file, [table.path, Path(model)]))
    return Prediction(settings, inputs, (*notices,), classifier, (*subjects,), x, labels, outside)


def _stage_section(k: int, stage: Stage, settings: ClassifySettings) -> Section:
    scores = (("Nested cross-validation", stage.nested), ("Best leave-one-out", stage.paper))
    shares = {name: astuple(score)[:4] for name, score in scores}
    positive = stage.truth.mean() > 1 / 2
    shares["Always the majority"] = stage.majority_accuracy, 0.5, positive, not positive
    rows = [[name, *100 * np.array(each)] for name, each in shares.items()]
    header = ["Score (%)", "Accuracy", "Balanced accuracy", "Sensitivity", "Specificity"]
    counts = f"{(~stage.truth).sum()} {stage.negative} and {stage.truth.sum()} {stage.positive}."
    sides = Classifier((*settings.features,), (stage.negative, stage.positive), (stage.model,))
    plane = _classes_plot(sides, stage.features, np.where(stage.truth, *sides.classes[::-1]))
    caption = "The chosen cell is framed. Shading is the class, with other features at medians."
    chart = Chart([_grid_plot(stage, settings.balanced), plane], caption, 2, 260)
    heading = f"Stage {k}: {stage.negative} against {stage.positive}"
    return Section(heading, [ReportTable(header, rows, counts), chart])


def _grid_plot(stage: Stage, balanced: bool) -> Plot:
    title = "Leave-one-out balanced error (%)" if balanced else "Leave-one-out error (%)"
    across, up = (Axis(name, names=[f"{value:g}" for value in GRID]) for name in ("gamma", "C"))
    words = np.char.mod("%.0f", 100 * stage.grid_error).tolist()
    grid = charts.grid_plot(title, across, up, stage.grid_error, words)
    square = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) / 2
    x, y = square + np.searchsorted(GRID, [[stage.model.gamma], [stage.model.c]])
    return replace(grid, marks=[*grid.marks, charts.line(x, y, "", RED)])


def _classes_plot(classifier: Classifier, features: Floats, labels: Any) -> Plot:
    """The people on the first two features. A single feature is drawn against the class."""
    features = features[np.array(labels) != ""]
    classes, names = classifier.classes, classifier.features
    # A class that was joined to others takes their place.
    levels = np.array([classes.index(k) if k in classes else len(classes) - 1 for k in labels if k])
    colours = [COLOURS[k % len(COLOURS)] for k in range(len(classes))]
    drawn = features[:, :2] if len(names) > 1 else np.column_stack([features, levels])
    room = 0.05 * np.where(np.ptp(drawn, axis=0) > 0, np.ptp(drawn, axis=0), 1)
    x, y = np.linspace(drawn.min(axis=0) - room, drawn.max(axis=0) + room, _CELLS).T
    points = np.tile(np.median(features, axis=0), (_CELLS**2, 1))
    points[:, :2] = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)[:, : len(names)]
    pale = {name: charts.tint(colour, 0.25) for name, colour in zip(classes, colours, strict=True)}
    shades = np.reshape([pale[name] for name in classifier.predict(points)], (_CELLS, _CELLS))
    marks = charts.regions(x, y, shades)
    for k, name in enumerate(classes):
        marks.append(charts.dots(drawn[levels == k, 0], drawn[levels == k, 1], name, colours[k]))
    up = names[1] if len(names) > 1 else Axis(names=[name[:20] for name in classes])
    return Plot("", names[0], up, marks)
