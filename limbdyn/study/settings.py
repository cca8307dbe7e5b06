"""What is asked of a cohort, and where its work is done."""

from limbdyn.messages import InputError
from limbdyn.settings import Settings, setting

_STATISTICS, _WORK = "Statistics", "Where the work is done"
_HIGHEST_PORT = 2**16 - 1


class CohortDesign(Settings):
    """The questions that a cohort answers. Columns are those of its manifest."""

    by: tuple[str, ...] = setting(
        (), "The column of conditions; repeat to cross several.", form="COLUMN",
        unset="condition, or group", group=_STATISTICS,
    )  # fmt: skip
    baseline: str | None = setting(
        None, "Set each condition against this one only.", form="CONDITION", group=_STATISTICS
    )
    outcomes: tuple[str, ...] = setting(
        (), "A column of the results to analyse; * stands for any text. May be repeated.",
        form="PATTERN", unset="the analysis's main results", group=_STATISTICS,
    )  # fmt: skip
    covariates: tuple[str, ...] = setting(
        (), "Adjust comparisons and associations for this column, such as age. May be repeated.",
        form="COLUMN", group=_STATISTICS,
    )  # fmt: skip
    against: str | None = setting(
        None, "Correlate each outcome with this column, such as a rating, in associations.csv.",
        form="COLUMN", group=_STATISTICS,
    )  # fmt: skip
    repeats: str | None = setting(
        None, "The column of repeated sessions, for each outcome's ICC in reliability.csv.",
        form="COLUMN", group=_STATISTICS,
    )  # fmt: skip


class Workers(Settings):
    """Where many jobs are run, and whether finished ones are kept."""

    workers: int | None = setting(
        None, "Local processes.", low=1, high=4096, unset="one for each core", group=_WORK
    )
    scheduler: str | None = setting(
        None, "Use this Dask cluster instead. Needs the extra 'cluster' and a shared file system.",
        form="ADDRESS", advice="Its form is tcp://HOST:PORT.", group=_WORK,
    )  # fmt: skip
    redo: bool = setting(False, "Also repeat the work that is up to date.", group=_WORK)

    def _check(self) -> None:
        if self.scheduler is None:
            return
        if self.workers is not None:
            raise InputError("`workers` counts local processes; a cluster has its own. Give one.")
        host, _, port = self.scheduler.rpartition("://")[2].rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) <= _HIGHEST_PORT):
            raise InputError(f"`scheduler` is {self.scheduler!r}. Its form is tcp://HOST:PORT.")


class BatchSettings(Workers, CohortDesign):
    """The settings of a batch itself, beside those of its analysis."""

    trial_reports: bool = setting(False, "Also draw each trial's own report.", group=_WORK)
