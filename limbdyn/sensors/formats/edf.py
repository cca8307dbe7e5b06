"""The European Data Format. The channels that share a rate make one table."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from limbdyn.io.table_rows import BLOCK_ROWS, unreadable
from limbdyn.io.tables import Table, frames_table
from limbdyn.messages import InputError
from limbdyn.sensors.formats.timing import dated_columns
from limbdyn.signals.clock import MIN_RATE_HZ


def tables(path: Path, start: bytes) -> list[Table]:
    if not re.match(rb"(?s)0 {7}.{160}\d\d\D\d\d\D\d{4}\D\d\d\D\d\d", start):
        return []
    with unreadable(path, "EDF file"):
        file = _open(path)
        if file.reserved.startswith("EDF+D") and not file.is_continuous:
            raise InputError(f"{path} is EDF+D with breaks. Export each stretch to a file.")
    rates = sorted({channel.sampling_frequency for channel in file.signals})
    if not (rates := [rate for rate in rates if rate >= MIN_RATE_HZ]):
        raise InputError(f"{path} has no channel of {MIN_RATE_HZ:g} Hz or more.")
    return [frames_table(path, partial(_frames, path, rate), "EDF") for rate in rates]


def _open(path: Path) -> Any:
    from edfio import read_edf

    # A file that was cut short is read as far as it goes.
    with warnings.catch_warnings(action="ignore"):
        return read_edf(path, header_encoding="latin-1")


def _frames(path: Path, rate_hz: float) -> Iterator[dict]:
    file, start_s = _open(path), None
    with suppress(ValueError):  # The date may be anonymised.
        start_s = file.startdatetime.replace(tzinfo=UTC).timestamp()
    count = round(file.duration * rate_hz)
    for first in range(0, count, BLOCK_ROWS):
        time = np.arange(first, min(first + BLOCK_ROWS, count)) / rate_hz
        columns = {"time (s)": time} if start_s is None else dated_columns(start_s + time, {})
        # Opened anew, the file lets go of the pages that were read.
        for number, channel in enumerate(_open(path).signals, 1):
            if channel.sampling_frequency == rate_hz:
                unit = f" ({channel.physical_dimension})" if channel.physical_dimension else ""
                name = channel.label + (f" #{number}" if channel.label + unit in columns else "")
                columns[name + unit] = channel.get_data_slice(time[0], time[-1] + 1 / rate_hz)
        yield columns
