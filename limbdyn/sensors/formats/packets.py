"""Axivity's .cwa and GENEActiv's .bin: a header, and then packets that each have a time."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from limbdyn._types import Floats, Ints
from limbdyn.io.tables import Table, frames_table
from limbdyn.io.text import BLOCK_BYTES
from limbdyn.sensors.formats.timing import dated_columns

_CWA_HEADER_BYTES = 1024
_PAGE_MARK = b"Recorded Data"
_COLUMNS = {"acceleration": "acc_{} (g)", "gyroscope": "gyr_{} (deg/s)"}
# A packet that starts farther than this from the end of the last one follows a gap (assumed).
_DRIFT_S = 0.1


def tables(path: Path, start: bytes) -> list[Table]:
    if start.startswith(b"MD\xfc\x03"):
        format, header = "Axivity .cwa", start[:_CWA_HEADER_BYTES]
    elif start.startswith(b"Device Identity"):
        format, header = "GENEActiv .bin", start.partition(_PAGE_MARK)[0]
    else:
        return []
    return [frames_table(path, lambda: _frames(path, header), format)]


def _frames(path: Path, header: bytes) -> Iterator[dict]:
    """The library reads only whole files, so a week's recording is given to it in pieces."""
    import actfast

    with path.open("rb") as file, TemporaryDirectory() as folder:
        file.seek(len(header))
        piece, rest = Path(folder, "piece"), b""
        while data := rest + (block := file.read(BLOCK_BYTES)):
            paged = data.startswith(_PAGE_MARK) and len(block) == BLOCK_BYTES
            end = data.rfind(_PAGE_MARK) if paged else 0
            data, rest = (data[:end], data[end:]) if end else (data, b"")
            piece.write_bytes(header + data)
            series: Any = actfast.read(piece, lenient=True)["timeseries"].get("high_frequency", {})
            if len(series.get("datetime", ())) > 1:
                signals = {name: series[kind] for kind, name in _COLUMNS.items() if kind in series}
                yield dated_columns(_true_times(series["datetime"]), signals)


def _true_times(stamps_ns: Ints) -> Floats:
    """Within a packet the library counts at the nominal rate, which can be 2% from the true one."""
    seconds = (stamps_ns - stamps_ns[0]) / 1e9
    steps = np.diff(seconds)
    nominal = np.median(steps)
    starts = np.flatnonzero(np.abs(steps - nominal) > 1e-7) + 1
    sizes = np.diff(starts, prepend=0, append=len(seconds))
    drift = np.append(steps[starts - 1] - nominal, np.inf)
    met = np.abs(drift) < _DRIFT_S
    stretch = np.where(met, drift / sizes, np.median((drift / sizes)[met]) if met.any() else 0)
    within = np.arange(len(seconds)) - np.repeat(np.append(0, starts), sizes)
    return stamps_ns[0] / 1e9 + seconds + within * np.repeat(stretch, sizes)
