"""Whatever is done to a file, our parsers give a result or a clear error."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from limbdyn.inspection.analysis import inspect_files
from limbdyn.messages import InputError
from limbdyn.torques.read import read_recording
from limbdyn.torques.setup import make_setup
from tests.sensors.formats import vendor_files as v

pytestmark = pytest.mark.filterwarnings("error")

SETUP = 'version = 1\nfiles = ["a.csv"]\nband = [2, 8]\n[table]\ntime = 1\n[sensors]\nhand = "a"\n'
RAW = [*v.names("Acc_{}"), *v.names("Gyr_{}")]
WRITERS = {
    "plain": lambda folder: v.plain(folder / "a.csv", v.TIME[:40], v.Q[:40]),
    "xsens": lambda folder: v.xsens(folder / "hand.txt", values=v.Q[:8], count=v.COUNT[:8]),
    "raw": lambda folder: v.dot(
        folder / "hand.csv", RAW, np.hstack([v.ACC, v.GYR])[:20], v.COUNT[:20] * 10_000
    ),
    "sto": lambda folder: v.sto(folder / "a.sto"),
    "mvnx": lambda folder: v.mvnx(folder / "a.mvnx", {}, frames=3),
    "bids": lambda folder: v.bids(folder, v.names("quat_{}", "wxyz"), v.Q[:20]),
    "unknown": lambda folder: v.write(folder / "a.csv", [*"tabcd"], v.TIME[:9], v.Q[:9]),
    "setup": lambda folder: (folder / "s.toml", (folder / "s.toml").write_text(SETUP))[0],
}
PIECES = [
    "", "\n", ",", ";", "\t", " ", '"', "'", "#", "0", "-1", "1e308", "-1e308", "1e-320", "nan",
    "inf", "1e18", "12:30:00", "2024-01-01 00:00:00", "time", "\0", "é", "٣", "[", "]", "=", "<",
    "&a;", "\\", "9" * 400,
]  # fmt: skip
# Where, how many words to remove, and what to put there.
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 1, 2, 9, 10**6]), st.sampled_from(PIECES)),
    min_size=1,
    max_size=4,
)


def damage(path, edits):
    words = re.findall(r"[-\w.]+|.", path.read_text(encoding="utf-8"), re.S)
    for where, count, piece in edits:
        at = int(where**2 * len(words))
        words[at : at + count] = [piece]
    path.write_text("".join(words), encoding="utf-8")


@pytest.mark.parametrize("kind", WRITERS)
@given(edits=EDITS, which=st.integers(0, 3))
def test_a_result_or_a_clear_error(tmp_path_factory, kind, edits, which):
    folder = tmp_path_factory.mktemp(kind)
    path = WRITERS[kind](folder)
    files = sorted(folder.iterdir())
    damage(files[which % len(files)], edits)
    with suppress(InputError):
        recording = read_recording(make_setup(path))
        for q in recording.orientations.values():
            assert np.allclose(np.linalg.norm(q[recording.valid], axis=1), 1, atol=1e-3)
    try:
        inspection = inspect_files(path)
    except InputError:
        return
    if written := inspection.save(folder / "new.toml"):
        assert make_setup(written).files
