"""Staged support-vector classification of people by their gait, and the file that keeps it."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import TypeAdapter
from scipy.spatial.distance import cdist

from limbdyn._arrays import as_numbers
from limbdyn._progress import track
from limbdyn._types import Bools, Described, Floats, Ints, PathLike, Record
from limbdyn._version import __version__
from limbdyn.gait.settings import FEATURES, ClassifySettings
from limbdyn.io.results import atomic_file, jsonable
from limbdyn.io.text import read_text
from limbdyn.messages import InputError, Notice, Noticed, note, warning
from limbdyn.settings import takes

GRID = 10.0 ** np.arange(-3, 4)
OUTER_FOLDS, INNER_FOLDS, FEWEST_IN_CLASS = 10, 5, 4
# Ten times the distance from the optimum at which the solver stops.
_SLACK = 0.01
# The share of the training range by which a feature may pass it.
_BEYOND = 0.1
# Leave-one-out over the grid takes time with the cube of the rows.
MOST_PEOPLE = 1000
FORMAT, VERSION = "limbdyn-gait-classifier", 1
_NAMES = TypeAdapter(tuple[str, ...])


class Svm(Described):
    """A support vector machine with an RBF kernel, as plain numbers.

    Attributes
    ----------
    low, span : ndarray, shape (features,)
        They scale the features from 0 to 1.
    c, gamma, intercept : float
    support : ndarray, shape (vectors, features)
        In scaled features.
    weights : ndarray, shape (vectors,)
    """

    low: Floats
    span: Floats
    c: float
    gamma: float
    support: Floats
    weights: Floats
    intercept: float

    def decision(self, features: Floats) -> Floats:
        """Positive for the second class."""
        distances = cdist((features - self.low) / self.span, self.support, "sqeuclidean")
        return np.exp(-self.gamma * distances) @ self.weights + self.intercept


def fit_svm(x: Floats, y: Bools, c: float, gamma: float, balanced: bool = False) -> Svm:
    scaled, low, span = _scaled(x)
    kernel = np.exp(-gamma * cdist(scaled, scaled, "sqeuclidean"))
    fitted = _fit(kernel, y, c, _weights(y, balanced))
    support, weights = scaled[fitted.support_], fitted.dual_coef_[0]
    return Svm(low, span, c, gamma, support, weights, float(fitted.intercept_[0]))


def leave_one_out(x: Floats, y: Bools, balanced: bool = False) -> Bools:
    """Each person's prediction by the others for each C and gamma: (C, gamma, people).

    As by Ota et al., the features are scaled once, on everyone.
    """
    weights, everyone = _weights(y, balanced), np.arange(len(y))
    predicted = np.empty((len(GRID), len(GRID), len(y)), bool)
    for cell, c, kernel in track(_grid(_scaled(x)[0]), "Leave-one-out", len(GRID) ** 2):
        whole = _fit(kernel, y, c, weights)
        predicted[cell] = _decision(whole, kernel) > 0
        for person in _undecided(whole, kernel, y, c * (1 if weights is None else weights[y * 1])):
            rest = np.delete(everyone, person)
            fitted = _fit(kernel[rest][:, rest], y[rest], c, weights)
            predicted[(*cell, person)] = _decision(fitted, kernel[person, rest]) > 0
    return predicted


def nested(x: Floats, y: Bools, balanced: bool = False, seed: int = 0, repeats: int = 1) -> Bools:
    """Predictions, (repeats, people), by models whose scaling, C and gamma never saw the person."""
    rng = np.random.default_rng(seed)
    predicted = np.empty((repeats, len(y)), bool)
    splits = [(row, *split) for row in predicted for split in _folds(y, OUTER_FOLDS, rng)]
    for row, train, test in track(splits, "Nested cross-validation"):
        inner = _cross_validate(x[train], y[train], _folds(y[train], INNER_FOLDS, rng), balanced)
        i, j = best_cell(error_rate(inner, y[train], balanced))
        row[test] = fit_svm(x[train], y[train], GRID[i], GRID[j], balanced).decision(x[test]) > 0
    return predicted


def error_rate(predicted: Bools, y: Bools, balanced: bool) -> Floats:
    """Over the last axis; ``balanced`` gives each class half the weight."""
    wrong = predicted != y
    return (wrong[..., y].mean(-1) + wrong[..., ~y].mean(-1)) / 2 if balanced else wrong.mean(-1)


def best_cell(errors: Floats) -> tuple[int, int]:
    """The least error; among equals the smallest C, then gamma, which is the smoothest boundary."""
    return divmod(int(np.argmin(errors.round(12))), errors.shape[1])


def _undecided(whole: Any, kernel: Floats, y: Bools, limits: Floats | float) -> Ints:
    """The people whose own prediction could change if they were left out.

    Only support vectors count. While some weight is under its limit, the intercept is fixed, and
    then someone misjudged stays so, and leaving out a weight costs a margin at most twice it.
    """
    support, size = whole.support_, np.abs(whole.dual_coef_[0])
    if not np.any(size < (1 - _SLACK) * np.broadcast_to(limits, len(y))[support]):
        return support
    margin = np.where(y, 1, -1)[support] * _decision(whole, kernel[support])
    return support[(margin > -_SLACK) & (margin - 2 * size < _SLACK)]


def _cross_validate(x: Floats, y: Bools, folds: list[tuple[Ints, Ints]], balanced: bool) -> Bools:
    predicted = np.empty((len(GRID), len(GRID), len(y)), bool)
    for train, test in folds:
        _, low, span = _scaled(x[train])
        weights = _weights(y[train], balanced)
        for cell, c, kernel in _grid((x - low) / span):
            fitted = _fit(kernel[train][:, train], y[train], c, weights)
            predicted[(*cell, test)] = _decision(fitted, kernel[test][:, train]) > 0
    return predicted


def _folds(y: Bools, most: int, rng: np.random.Generator) -> list[tuple[Ints, Ints]]:
    from sklearn.model_selection import StratifiedKFold

    count = min(most, int(y.sum()), int((~y).sum()))
    splitter = StratifiedKFold(count, shuffle=True, random_state=int(rng.integers(2**31)))
    return list(splitter.split(y, y))


def _grid(scaled: Floats) -> Iterator[tuple[tuple[int, int], float, Floats]]:
    distances = cdist(scaled, scaled, "sqeuclidean")
    for j, gamma in enumerate(GRID):
        kernel = np.exp(-gamma * distances)
        yield from (((i, j), c, kernel) for i, c in enumerate(GRID))


def _fit(kernel: Floats, y: Bools, c: float, weights: Floats | None) -> Any:
    from sklearn import config_context
    from sklearn.svm import SVC

    # The checks take longer than a fit of this size.
    with config_context(assume_finite=True, skip_parameter_validation=True):
        each = None if weights is None else weights[y.astype(int)]
        return SVC(C=c, kernel="precomputed", random_state=0).fit(kernel, y, sample_weight=each)


def _decision(fitted: Any, kernel: Floats) -> Floats:
    return kernel[..., fitted.support_] @ fitted.dual_coef_[0] + fitted.intercept_[0]


def _weights(y: Bools, balanced: bool) -> Floats | None:
    return len(y) / (2 * np.bincount(y)) if balanced else None


def _scaled(x: Floats) -> tuple[Floats, Floats, Floats]:
    low, span = x.min(axis=0), np.ptp(x, axis=0)
    span = np.where(span > 0, span, 1.0)
    return (x - low) / span, low, span


class Classifier(Described):
    """A classifier in stages.

    Attributes
    ----------
    features, classes : tuple of str
    stages : tuple of Svm
        Stage ``k`` tells ``classes[k]`` from all later classes.
    """

    features: tuple[str, ...]
    classes: tuple[str, ...]
    stages: tuple[Svm, ...]

    def decisions(self, features: ArrayLike) -> Floats:
        """(people, stages): positive passes a person on to the later classes."""
        x = _matrix(features, len(self.features))
        return np.column_stack([stage.decision(x) for stage in self.stages])

    def predict(self, features: ArrayLike) -> list[str]:
        """Each row's class; ``""`` where a feature is missing."""
        decisions = self.decisions(features)
        names = np.array(self.classes)[np.cumprod(decisions > 0, axis=1).sum(axis=1)]
        return np.where(np.isnan(decisions[:, 0]), "", names).tolist()

    def outside(self, features: ArrayLike) -> Bools:
        """The rows with a feature beyond the training range by over a tenth of it."""
        scaled = (_matrix(features, len(self.features)) - self.stages[0].low) / self.stages[0].span
        return np.maximum(-scaled, scaled - 1).max(axis=1) > _BEYOND


class ClassifierScore(Record):
    """How often a stage is right, as shares from 0 to 1.

    Attributes
    ----------
    accuracy, balanced_accuracy, specificity : float
    sensitivity : float
        For the later, more severe side.
    balanced_interval : (float, float)
        The 95% interval of the balanced accuracy.
    """

    accuracy: float
    balanced_accuracy: float
    sensitivity: float
    specificity: float
    balanced_interval: tuple[float, float]


class Stage(Described):
    """The training of one stage.

    Attributes
    ----------
    negative, positive : str
        The classes on either side.
    features : ndarray, shape (people, features)
    truth : ndarray of bool, shape (people,)
    model : Svm
    grid_error : ndarray, shape (7, 7)
        The leave-one-out error by C and gamma.
    paper : ClassifierScore
        The grid's best leave-one-out score, which Ota et al. report. It flatters.
    nested : ClassifierScore
        By nested cross-validation, which does not.
    """

    negative: str
    positive: str
    features: Floats
    truth: Bools
    model: Svm
    grid_error: Floats
    paper: ClassifierScore
    nested: ClassifierScore

    @property
    def majority_accuracy(self) -> float:
        return float(max(self.truth.mean(), 1 - self.truth.mean()))


class Training(Described, Noticed):
    """A trained classifier and its scores.

    Attributes
    ----------
    classifier : Classifier
    stages : tuple of Stage
    notices : tuple of Notice
    """

    classifier: Classifier
    stages: tuple[Stage, ...]
    notices: tuple[Notice, ...]


@takes(ClassifySettings, but=["model", "label", "labels", "cuts", "unlabelled"])
def train_classifier(
    features: ArrayLike,
    labels: Sequence[str],
    classes: Sequence[str] | None = None,
    *,
    names: Sequence[str] = FEATURES,
    settings: ClassifySettings,
) -> Training:
    """Train and score one support vector machine for each step between the classes.

    Parameters
    ----------
    features : array_like, shape (people, features)
        Without gaps.
    labels : sequence of str
        Each person's class.
    classes : sequence of str, optional
        Mildest first. A later stage with too few people is left out.
    names : sequence of str
        The features' names.

    Returns
    -------
    Training

    References
    ----------
    Ota, Ogawa, Yap and Miyake, "Evaluation Platform of Gait Rhythm in Relation to Movement
    Disorder and Sensorimotor Interaction".
    """
    x = _matrix(features, len(names))
    order = list(classes or sorted(set(labels)))
    if len(labels) != len(x) or not np.all(np.abs(x) < 1e100):
        raise InputError("Each person needs a label and a number for every feature.")
    if len(x) > MOST_PEOPLE:
        raise InputError(f"There are {len(x)} rows; the limit is {MOST_PEOPLE}, one a person.")
    if len(order) < 2 or len(set(order)) < len(order):
        raise InputError(f"Training needs two or more different classes, but found {order}.")
    if unknown := sorted(set(labels) - set(order)):
        raise InputError(f"The label {unknown[0]!r} is not among `classes={list(order)}`.")
    level = np.array([order.index(label) for label in labels])
    stages: list[Stage] = []
    notices = []
    for k, name in enumerate(order[:-1]):
        y, rest = level[level >= k] > k, " or ".join(order[k + 1 :])
        if min(y.sum(), (~y).sum()) < FEWEST_IN_CLASS:
            has = f"{(~y).sum()} {name} and {y.sum()} {rest}"
            problem = f"Stage {k + 1} needs {FEWEST_IN_CLASS} people on each side, but has {has}."
            if not stages:
                raise InputError(problem)
            notices.append(note("joined-classes", f"{problem} These classes were joined."))
            order[k:] = [" or ".join(order[k:])]
            break
        stages.append(_stage(name, rest, x[level >= k], y, settings))
        notices += _cautions(k + 1, stages[-1], settings.balanced)
    models = tuple(stage.model for stage in stages)
    return Training(Classifier(tuple(names), tuple(order), models), tuple(stages), tuple(notices))


def score(predicted: Bools, truth: Bools) -> ClassifierScore:
    """Score one or several rounds of predictions. The 95% interval counts each person once."""
    right = np.atleast_2d(predicted == truth).mean(axis=0)
    sides = right[truth], right[~truth]
    sensitivity, specificity = (float(side.mean()) for side in sides)
    # One added hit and miss a class keep the interval honest near 0 and 1.
    shares = [((side.sum() + 1) / (len(side) + 2), len(side) + 2) for side in sides]
    half = float(1.96 / 2 * np.sqrt(sum(p * (1 - p) / n for p, n in shares)))
    middle, mean = float(sum(p for p, _ in shares) / 2), (sensitivity + specificity) / 2
    interval = max(0.0, min(mean, middle - half)), min(1.0, max(mean, middle + half))
    return ClassifierScore(float(right.mean()), mean, sensitivity, specificity, interval)


def _stage(negative: str, positive: str, x: Floats, y: Bools, settings: ClassifySettings) -> Stage:
    predicted = leave_one_out(x, y, settings.balanced)
    errors = error_rate(predicted, y, settings.balanced)
    i, j = best_cell(errors)
    model = fit_svm(x, y, float(GRID[i]), float(GRID[j]), settings.balanced)
    honest = score(nested(x, y, settings.balanced, settings.seed, settings.repeats), y)
    return Stage(negative, positive, x, y, model, errors, score(predicted[i, j], y), honest)


def _matrix(features: ArrayLike, width: int) -> Floats:
    x = as_numbers(features, "features")
    if x.ndim != 2 or x.shape[1] != width:
        raise InputError(f"The features have shape {x.shape}; they must be (people, {width}).")
    return x


def _cautions(number: int, stage: Stage, balanced: bool) -> Iterator[Notice]:
    if stage.nested.balanced_interval[0] <= 1 / 2:
        text = "the interval of its nested balanced accuracy reaches 50%."
        yield warning("chance", f"Stage {number} is not shown to beat chance: {text}")
    if not balanced and stage.majority_accuracy > 2 / 3:
        text = f"In stage {number}, {stage.majority_accuracy:.0%} of people are on one side"
        yield warning("unbalanced", f"{text}, so accuracy flatters. Give `balanced=True`.")


def save_classifier(classifier: Classifier, path: PathLike) -> None:
    """Write a trained classifier as JSON.

    Parameters
    ----------
    classifier : Classifier
    path : path
        The file to write.
    """
    head = {"format": FORMAT, "format_version": VERSION, "limbdyn_version": __version__}
    text = json.dumps(head | jsonable(classifier), indent=1, ensure_ascii=False)
    with atomic_file(path) as partial:
        partial.write_text(text + "\n", encoding="utf-8", newline="\n")


def load_classifier(path: PathLike) -> Classifier:
    """Read a ``classifier.json``. It holds only numbers and names, so no code is run.

    Parameters
    ----------
    path : path

    Returns
    -------
    Classifier
    """
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is no classifier. Give the classifier.json that training wrote.")
    if (version := document.get("format_version")) != VERSION:
        raise InputError(f"{path} has format version {version!r}. Update limbdyn, or train again.")
    try:
        features, classes = (_NAMES.validate_python(document[k]) for k in ("features", "classes"))
        stages = tuple(_read_svm(stage, len(features)) for stage in document["stages"])
        if not 0 < len(stages) == len(classes) - 1:
            raise ValueError("its stages and classes do not match")
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).split("\n")[0]
        raise InputError(f"{path} is damaged: {reason}. Train again.") from error
    return Classifier(features, classes, stages)


def _read_svm(stage: dict[str, Any], width: int) -> Svm:
    count = len(stage["weights"])
    shapes = {"low": (width,), "span": (width,), "support": (count, width), "weights": (count,)}
    arrays = {name: np.array(stage[name], float) for name in shapes}
    numbers = {name: float(stage[name]) for name in ("c", "gamma", "intercept")}
    if any(arrays[name].shape != shape for name, shape in shapes.items()):
        raise ValueError("a stage's arrays do not match its features")
    finite = np.isfinite([*map(np.sum, arrays.values()), *numbers.values()]).all()
    if not (finite and numbers["gamma"] > 0 and (arrays["span"] > 0).all()):
        raise ValueError("a stage holds an impossible number")
    return Svm(**arrays, **numbers)  # type: ignore[arg-type]
