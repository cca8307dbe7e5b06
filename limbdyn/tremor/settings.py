"""The settings of ``limbdyn tremor`` and ``limbdyn compare``."""

from collections.abc import Collection
from datetime import datetime
from functools import partial

from limbdyn.messages import InputError, check_range, shown
from limbdyn.sensors.settings import SignalReading
from limbdyn.settings import Settings, Span, TimeSettings, setting

SEARCH_HZ = (2.5, 15.0)
MIN_RATE_HZ, MAX_RATE_HZ = 10.0, 100_000.0
_main = partial(setting, group="Main options")


def _moment(name: str, written: str | datetime) -> str:
    try:
        return str(datetime.fromisoformat(str(written)).replace(tzinfo=None))
    except ValueError:
        raise InputError(f"`{name}` is {shown(written)}. Write it as 2024-01-31 14:05.") from None


class TremorSettings(TimeSettings, SignalReading, kw_only=True):
    """The options of ``limbdyn tremor``, and the keywords of :func:`analyse_tremor`."""

    signal: str | None = _main(None, "Keep only the signals with this in their name.", form="NAME")
    search: Span = _main(
        SEARCH_HZ, "Where to seek tremor.", unit="Hz", low=2, high=25, also=("search_hz",)
    )
    floor: float = _main(
        0.0, "The least amplitude that counts as tremor, in each signal's unit. Whatever rhythm "
        "exceeds it counts, be it faint or likely to be voluntary.", low=0, high=1e15, form="RMS",
        unset="what a clinician would rate"
    )  # fmt: skip
    onset_from: float | None = _main(
        None, "When a posture was taken up, for the onset latency.", unit="s",
        unset="the first sample"
    )  # fmt: skip
    start_time: str | datetime | None = _main(
        None, "When the recording began, such as 2024-01-31T14:05, for the tables by hour, day and "
        "week.", check=_moment, flag="start-time", form="DATE", unset="the file's own date"
    )  # fmt: skip

    def _check(self) -> None:
        super()._check()
        check_range("rate", self.rate, MIN_RATE_HZ, MAX_RATE_HZ, "Hz", optional=True)


class CompareSettings(Settings, kw_only=True):
    """The options of ``limbdyn compare``."""

    signal: str | None = setting(
        None, "The signal that speaks for all, such as acc or 'angle YLA'.", form="NAME",
        unset="the fingertip, or the main signal of the first recording with tremor",
    )  # fmt: skip


def matching(names: Collection[str], wanted: str) -> list[str]:
    """What ``signal`` chooses: the name that it is, or else those that hold it."""
    holding = [name for name in names if wanted.casefold() in name.casefold()]
    return [name for name in holding if len(name) == len(wanted)] or holding
