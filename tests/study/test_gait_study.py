from pathlib import Path

from limbdyn.gait.settings import RhythmSettings
from limbdyn.gait.study import MeasuredWalk, Walk, run_study
from limbdyn.messages import InputError


def test_everyone_is_read_on_the_same_foot():
    feet = {"a": ["left", "right"], "b": ["left"], "c": ["right", "left"], "d": ["right"]}

    def measure(walk):
        if (side := walk.side or feet[walk.name][0]) not in feet[walk.name]:
            raise InputError("No such foot.")
        return MeasuredWalk(walk, {"cv_percent": ord(walk.name) + (side == "left") / 2}, side)

    walks = [Walk(name, name, "", {}) for name in feet]
    study = run_study("gait rhythm", Path(), walks, measure, RhythmSettings(), None, True)
    assert study.to_frame()["side"].to_list() == ["right", "left", "right", "right"]
    assert study.walks[0].values == {"cv_percent": ord("a")}
    assert study.warnings == ("Unlike the other walks, b could be read only on the left foot.",)
