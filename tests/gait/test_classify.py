import json

import numpy as np
import pytest
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, minmax_scale
from sklearn.svm import SVC

from limbdyn.gait.classify import method as svm
from limbdyn.gait.classify.method import (
    Classifier,
    load_classifier,
    save_classifier,
    score,
    train_classifier,
)
from limbdyn.messages import InputError


def overlapping(count=24, seed=0):
    y = np.arange(count) % 3 == 0
    return np.random.default_rng(seed).normal(y[:, None], 1, (count, 2)) * [2, 0.1] + [4, 0.8], y


@pytest.fixture
def classifier():
    x, y = overlapping()
    stages = (svm.fit_svm(x, y, 10, 1), svm.fit_svm(x, x[:, 0] > 5, 10, 1))
    return Classifier(("cv_percent", "alpha"), ("none", "mild", "obvious"), stages)


@pytest.mark.parametrize("balanced", [False, True])
def test_decisions_equal_scikit_learns_pipeline(balanced):
    (x, y), (new, _) = overlapping(), overlapping(seed=1)
    machine = SVC(C=10, gamma=3, class_weight="balanced" if balanced else None)
    expected = make_pipeline(MinMaxScaler(), machine).fit(x, y).decision_function(new)
    assert svm.fit_svm(x, y, 10, 3, balanced).decision(new) == pytest.approx(expected, abs=1e-2)


def test_leave_one_out_with_its_shortcuts_equals_refitting_for_everyone():
    x, y = overlapping(18)
    found = svm.leave_one_out(x, y)
    for i, j in np.ndindex(found.shape[:2]):
        machine = SVC(C=svm.GRID[i], gamma=svm.GRID[j])
        expected = cross_val_predict(machine, minmax_scale(x), y, cv=LeaveOneOut())
        assert found[i, j].tolist() == expected.tolist(), (i, j)


def test_on_random_labels_the_papers_score_flatters_and_the_nested_one_does_not(monkeypatch):
    monkeypatch.setattr(svm, "OUTER_FOLDS", 3)
    monkeypatch.setattr(svm, "INNER_FOLDS", 2)
    stages = [
        train_classifier(np.random.default_rng(seed).random((14, 2)), ["a", "b"] * 7).stages[0]
        for seed in range(5)
    ]
    paper, nested = np.mean([[s.paper.accuracy, s.nested.accuracy] for s in stages], axis=0)
    assert paper > nested + 0.05
    assert nested < 0.55


def test_scores_from_counts():
    truth = np.repeat([True, False], [10, 40])
    found = score(np.repeat([True, False, True, False], [6, 4, 4, 36]), truth)
    assert (found.accuracy, found.sensitivity, found.specificity) == pytest.approx((0.84, 0.6, 0.9))
    assert found.balanced_interval[0] < found.balanced_accuracy == 0.75 < found.balanced_interval[1]


def test_too_few_people_are_refused():
    with pytest.raises(InputError, match="needs 4 people on each side"):
        train_classifier(overlapping(9)[0], ["a"] * 6 + ["b"] * 3)


def test_a_saved_classifier_decides_exactly_as_before(classifier, tmp_path):
    save_classifier(classifier, tmp_path / "model.json")
    loaded, new = load_classifier(tmp_path / "model.json"), overlapping(seed=2)[0]
    assert np.array_equal(loaded.decisions(new), classifier.decisions(new))
    assert loaded.predict([[np.nan, 0.8]]) == [""]
    assert loaded.outside([[4, 0.8], [400, 0.8]]).tolist() == [False, True]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(format_version=2), "format version 2"),
        (lambda d: d.update(format="other"), "is no classifier"),
        (lambda d: d["stages"].pop(), "stages and classes do not match"),
        (lambda d: d["stages"][0].pop("gamma"), "lacks 'gamma'"),
        (lambda d: d["stages"][0]["weights"].pop(), "arrays do not match"),
        (lambda d: d["stages"][0].update(span=[0, 1]), "impossible number"),
    ],
)
def test_a_damaged_classifier_is_refused(classifier, tmp_path, damage, message):
    path = tmp_path / "model.json"
    save_classifier(classifier, path)
    document = json.loads(path.read_text())
    damage(document)
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        load_classifier(path)
