import numpy as np
import pytest

from limbdyn.gait import read_trial
from limbdyn.sensors.cameras.trc import write_trc


def test_a_visual3d_trial_without_events_adds_no_contacts(tmp_path):
    header = "\ta.c3d\tb.c3d\n\tRHS\tRHS\n\tEVENT_LABEL\tEVENT_LABEL\n\tORIGINAL\tORIGINAL\n"
    rows = "".join(f"{i}\t{1.1 * i:.2f}\t\n" for i in range(1, 20))
    (path := tmp_path / "events.txt").write_text(f"{header}ITEM\tX\tX\n{rows}")
    assert read_trial(path).contacts_s["right"] == pytest.approx(1.1 * np.arange(1, 20))


def test_a_long_trc_is_read_past_its_head(tmp_path):
    heel = [0.3, 0.5, 0.7] + 0.2 * np.sin(np.outer(np.arange(20_000) / 100, [1, 2, 3]))
    heel[15_000:15_100] = np.nan
    write_trc(path := tmp_path / "walk.trc", {"LHEE": heel}, 100)
    np.testing.assert_allclose(read_trial(path).markers_m["LHEE"], heel, atol=1e-6)
