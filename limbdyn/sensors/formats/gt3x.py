"""ActiGraph's .gt3x: an archive that holds a log with a record for each second."""

import logging
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from limbdyn._types import Floats
from limbdyn.io.table_rows import BLOCK_ROWS
from limbdyn.io.tables import Table, frames_table
from limbdyn.sensors.formats.timing import dated_columns

# Its remarks on a last, short second would reach the terminal.
logging.getLogger("pygt3x").addHandler(logging.NullHandler())
_FORCE = "acc_{} (g)"
_LONGEST_SLEEP_S = 7 * 86400
# The oldest files count time from the year 1, in tenths of a microsecond.
_TICKS_TO_1970 = 621_355_968_000_000_000


def tables(path: Path, start: bytes) -> list[Table]:
    logged = any(name in start for name in (b"log.bin", b"activity.bin", b"info.txt"))
    if not (start.startswith(b"PK") and (logged or path.suffix.lower() == ".gt3x")):
        return []
    return [frames_table(path, lambda: _frames(path), "ActiGraph .gt3x")]


def _frames(path: Path) -> Iterator[dict]:
    from pygt3x.reader import FileReader

    # Left to read all records at once, the library would need 7 GB for a week.
    with FileReader(str(path), num_rows=0) as reader:
        rate_hz = reader.info.sample_rate
        if reader.nhanes:
            rows = reader.acceleration
            time = (reader.info.start_date - _TICKS_TO_1970) / 1e7 + np.arange(len(rows)) / rate_hz
            yield dated_columns(time, {_FORCE: rows[:, 1:4]})
            return
        seconds = _seconds(reader, rate_hz)
        while records := list(islice(seconds, BLOCK_ROWS // rate_hz)):
            rows = np.concatenate(records)
            yield dated_columns(rows[:, 0], {_FORCE: reader.calibrate_acceleration(rows[:, 1:4])})


def _seconds(reader: Any, rate_hz: int) -> Iterator[Floats]:
    """Each second's rows of time and counts. Asleep, the device measures nothing: those are NaN."""
    from pygt3x import Types
    from pygt3x import activity_payload as payloads

    parsers = {
        Types.Activity.value: payloads.read_activity1_payload,
        Types.Activity2.value: payloads.read_activity2_payload,
        Types.Activity3.value: payloads.read_activity3_payload,
    }
    asleep = np.column_stack([np.arange(rate_hz) / rate_hz, np.full((rate_hz, 4), np.nan)])
    last = 0
    for event in reader.read_events():
        parse, second = parsers.get(event.header.event_type), event.header.timestamp
        # A record of one byte says that the device was plugged in.
        if parse and event.is_checksum_valid and len(event.payload) > 1 and second > last:
            for lost in range(last + 1, second) if second - last < _LONGEST_SLEEP_S else ():
                yield asleep + lost
            yield parse(event.payload, second, rate_hz)
            last = second
