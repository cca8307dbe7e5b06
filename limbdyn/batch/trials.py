"""A manifest's rows as jobs: what each runs, on which files, in which folder."""

import hashlib
import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import field
from itertools import chain
from pathlib import Path
from typing import Any

from limbdyn._types import Record
from limbdyn.batch.analyses import Analysis
from limbdyn.io.results import sha256
from limbdyn.messages import InputError, spell, spelled
from limbdyn.settings import Option
from limbdyn.study.manifest import Manifest, Rows


class Trial(Record):
    """``fault`` says why the row cannot be run, if that is clear from the manifest alone."""

    name: str
    analysis: Analysis
    files: tuple[Path, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    report: bool = False
    fault: str = ""

    @property
    def inputs(self) -> list[Path]:
        values = (each if type(each) is tuple else [each] for each in self.settings.values())
        paths = [*self.files, *(value for value in chain(*values) if isinstance(value, Path))]
        code = self.settings.get("controller")
        return [*paths, Path(code.rpartition(":")[0])] if isinstance(code, str) else paths

    @property
    def command(self) -> str:
        words = [*map(str, self.files), *as_words(self.analysis, self.settings)]
        words.append(Option("report", bool).typed(self.report))
        return "" if self.fault else f"limbdyn {self.analysis.name} {shlex.join(words)}"

    def recipe(self) -> dict[str, Any]:
        if self.fault:
            raise InputError(self.fault)
        files = sorted({file for path in self.inputs for file in _behind(path)})
        settings = {"files": self.files, **self.settings, "report": self.report}
        return {"settings": settings, "inputs": {file: sha256(file) for file in files}}

    def make(self, folder: Path) -> None:
        with spelled(self.analysis.spelled):
            try:
                self.analysis.function(*self.files, **self.settings).save(folder, self.report)
            except InputError as error:
                raise InputError(spell(str(error))) from error


def plan_trials(analysis: Analysis, manifest: Manifest, shared: dict, report: bool) -> list[Trial]:
    """One for each row. Rows with the same files and options get the same name."""
    trials = []
    for row, name in zip(manifest.rows, _names(manifest.rows), strict=True):
        try:
            files, settings = tuple(manifest.files(row)), manifest.settings(row, shared)
            trials.append(Trial(name, analysis, files, settings, report))
        except InputError as error:
            trials.append(Trial(name, analysis, fault=analysis.spelled(str(error))))
    return trials


def as_words(analysis: Analysis, settings: Mapping[str, Any]) -> list[str]:
    """Keywords as they would be typed after the command."""
    words, options = [], analysis.options()
    for name in sorted(settings):
        option, values = options[name], [settings[name]]
        if isinstance(values[0], dict):
            values = [{key: value} for key, value in values[0].items()]
        elif isinstance(values[0], tuple) and option.repeated and not option.commas:
            values = list(values[0])
        words += [option.typed(value).replace(" ", "=", 1) for value in values]
    return words


def _names(rows: Rows) -> list[str]:
    """From the file's name, so that neither the order of rows nor their labels matter."""
    keys = [repr((row.files, sorted((o.long, v) for o, v in row.given.items()))) for row in rows]
    slugs = {key: _slug(row.files) for key, row in zip(keys, rows, strict=True)}
    counts = Counter(slug.lower() for slug in slugs.values())
    apart = {key: f"{slugs[key]}-{hashlib.sha256(key.encode()).hexdigest()[:10]}" for key in keys}
    return [apart[key] if counts[slugs[key].lower()] > 1 else slugs[key] for key in keys]


def _slug(files: str) -> str:
    stem = re.sub(r"\.\w+$", "", files.split(";")[0].strip())
    plain = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9-]+", "_", plain)[-80:].strip("_-") or "trial"


def _behind(path: Path) -> Iterator[Path]:
    """The files that a path brings in now. A wildcard in a setup file may have found a new one."""
    from limbdyn.sensors.read import input_files

    yield from (file for file in input_files([path]) if file.is_file())
    if path.suffix.lower() == ".toml":
        from limbdyn.torques.setup import read_setup

        # The analysis itself reports a bad setup file.
        with suppress(InputError):
            yield from read_setup(path).inputs
