"""The settings that choose a part of a recording."""

from pathlib import Path

from limbdyn.messages import InputError
from limbdyn.settings.model import Settings, setting
from limbdyn.settings.option import Span

_GROUP = "Parts of the recording"


class TimeSettings(Settings, kw_only=True):
    """Which part of a recording to analyse. Times count from its first sample."""

    time: Span | None = setting(
        None, "Analyse only these seconds, counted from the first sample.", unit="s", low=0,
        group=_GROUP,
    )  # fmt: skip
    tasks: Path | None = setting(
        None, "A table of start_s, end_s and task, for one result for each task.", group=_GROUP
    )

    def _check(self) -> None:
        super()._check()
        if self.time and self.tasks:
            raise InputError("Give `time` or `tasks`, not both.")
