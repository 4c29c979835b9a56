"""Reading a result file. Arrays are read when asked for, and the file is never held open."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from epirun.config.files import IF_UNREADABLE
from epirun.errors import InputError, Place, choose_from
from epirun.model.dates import ISO_DATE, dates_at
from epirun.model.members import LABELS, respelt
from epirun.model.numeric import Array
from epirun.store.export import data_frame
from epirun.store.fit import Fit, read_data, read_fit
from epirun.store.places import backup_of, draft_folder, real_path
from epirun.store.stored_config import read_config
from epirun.version import FORMAT_VERSION

_OTHER_FILE = "Give a file that `epirun simulate` wrote."
_DAMAGED = ("The file is truncated or damaged.", "Copy it again, or run its config with --force.")


class ResultFile:
    """The internal reader of a result file, on which the public `Result` is built.

    Creating one checks that the file is a complete result in a format that this version reads.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._absolute = path, real_path(path)
        with self._opened(self._absolute) as file:
            self.attributes: dict[str, Any] = dict(file.attrs)
            version = self.attributes.get("format_version")
            if "epirun_version" not in self.attributes or not isinstance(version, np.integer):
                raise self._refusal("This is not an epirun result.", _OTHER_FILE)
            if version > FORMAT_VERSION:
                cause = f"It has the newer format {version}; this epirun reads up to"
                raise self._refusal(f"{cause} {FORMAT_VERSION}.", "Upgrade epirun.")
            try:
                self.fingerprint: str = self.attributes["fingerprint"]
                self.overrides: list[str] = self.attributes["overrides"].splitlines()
                self.config = read_config(file)
                self.groups = {name: dict(group.attrs) for name, group in file["scenarios"].items()}
                self.is_fit = any("fit" in group for group in file["scenarios"].values())
                whole = [self.names(n, "stored") and "swept" in g for n, g in self.groups.items()]
            except (AttributeError, TypeError, ValueError):
                whole = []
            if not whole or not all(whole):
                raise self._refusal(*_DAMAGED)
        may_differ = not self.config.isascii() or ISO_DATE.search(self.config)
        if self.attributes.get("engine_version") == 1 and may_differ:
            from epirun.config.first_release import with_its_first_reading

            self.config = with_its_first_reading(self.config)

    def _refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, Place(str(self.path)))

    @contextmanager
    def _opened(self, path: Path) -> Iterator[h5py.File]:
        """Open the file for reading, and turn each kind of failure into a clear error."""
        if path.is_dir():
            raise self._refusal("This is a folder.", _OTHER_FILE)
        if not path.is_file():
            if draft_folder(path).is_dir():
                remedy = "Wait for it; if it was stopped, the same command goes on with it."
                raise self._refusal("The run that writes this file has not finished.", remedy)
            raise self._refusal("There is no such file.", "Run `epirun simulate CONFIG` first.")
        try:
            # Through a Python file, HDF5 takes no lock, which some file systems lack.
            with path.open("rb") as raw, h5py.File(raw, "r") as file:
                yield file
        except PermissionError:
            raise self._refusal("It cannot be read.", IF_UNREADABLE) from None
        except (OSError, KeyError, RuntimeError, OverflowError) as error:
            if "signature not found" in str(error):
                raise self._refusal("This is not an epirun result.", _OTHER_FILE) from None
            raise self._refusal(*_DAMAGED) from None

    @contextmanager
    def scenario(self, name: str) -> Iterator[h5py.Group]:
        """Open a scenario's HDF5 group, in the run that was loaded.

        If a later run has replaced the file, the group comes from the backup.
        """
        for path in (self._absolute, backup_of(self._absolute)):
            if path.is_file():
                with self._opened(path) as file:
                    if file.attrs.get("fingerprint") == self.fingerprint:
                        yield file["scenarios"][name]
                        return
        remedy = "Load it again. To keep several results, give each its own output file."
        raise self._refusal("The file was replaced or removed after it was loaded.", remedy)

    def read(self, scenario: str, name: str, index: Any = ()) -> Array:
        """Part of an array, such as `read("base", "paths/I", np.s_[..., :5, :])`."""
        with self.scenario(scenario) as group:
            return np.asarray(group[name][index])

    def has(self, scenario: str, name: str) -> bool:
        """Whether the scenario has an array of this name."""
        with self.scenario(scenario) as group:
            return name in group

    def names(self, scenario: str, kind: str) -> list[str]:
        """The `stored`, `states`, `infected`, `swept`, `recorded` or `uncertain` names."""
        return str(({"recorded": "", "uncertain": ""} | self.groups[scenario])[kind]).split()

    def messages(self, scenario: str) -> list[str]:
        """The warnings that the run stored for this scenario."""
        return bytes(self.read(scenario, "messages").item()).decode(errors="ignore").splitlines()

    def length(self, scenario: str, dimension: str) -> int:
        """The length of a dimension, such as `time`, `path` or `kept_path`."""
        with self.scenario(scenario) as group:
            return len(group[dimension])

    def fit(self, scenario: str) -> Fit | None:
        """The scenario's fit, or None if it was only simulated."""
        with self.scenario(scenario) as group:
            return read_fit(group)

    def failed(self, scenario: str) -> int:
        """How many paths failed, over all sweep points."""
        return int((self.length(scenario, "path") - self.read(scenario, "completed")).sum())


def _as_stored(name: str) -> str:
    """A name as a result spells it: `I[old, 'New York']` gives `I[old,New_York]`."""
    match = re.fullmatch(rf"(\w+)({LABELS})", str(name))
    return match[1] + respelt(match[2]) if match else name


class _ByState(Mapping[str, Array]):
    """A mapping from each stored name to its array in one group, read on demand."""

    def __init__(self, file: ResultFile, scenario: str, group: str) -> None:
        self._file, self._scenario, self._group = file, scenario, group
        self._names = file.names(scenario, "stored")
        if group == "per_path/final":
            self._names += file.names(scenario, "recorded")
        if group == "per_path/parameters":
            self._names = file.names(scenario, "uncertain")

    def __getitem__(self, name: str) -> Array:
        name = _as_stored(name)
        if name not in self._names:
            kind = "uncertain parameter" if self._group == "per_path/parameters" else "state"
            raise KeyError(f"There is no {kind} `{name}`. {choose_from(str(name), self._names)}")
        return self._file.read(self._scenario, f"{self._group}/{name}")

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and _as_stored(name) in self._names

    def _ipython_key_completions_(self) -> list[str]:
        return list(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<{self._group}: index it by {', '.join(map(repr, self._names))}>"


class ScenarioResult:
    """One scenario's arrays. Each swept name adds a leading axis to all but `time`."""

    def __init__(self, file: ResultFile, name: str) -> None:
        self._file, self.name = file, name
        self.paths = _ByState(file, name, "paths")
        self.deterministic = _ByState(file, name, "deterministic")
        self.mean = _ByState(file, name, "mean")
        self.sd = _ByState(file, name, "sd")
        self.quantiles = _ByState(file, name, "quantiles")
        self.final = _ByState(file, name, "per_path/final")
        self.average = _ByState(file, name, "per_path/average")
        self.peak = _ByState(file, name, "per_path/peak")
        self.parameters = _ByState(file, name, "per_path/parameters")
        self.peak_time = _ByState(file, name, "per_path/peak_time")

    @property
    def time(self) -> Array:
        """The saved times."""
        return self._file.read(self.name, "time")

    @property
    def date(self) -> Array | None:
        """The saved times as NumPy dates, or None if the run has no dated start."""
        start = self._file.groups[self.name].get("start_date")
        return dates_at(start, self.time) if start else None

    @property
    def quantile(self) -> Array:
        """The probabilities that `quantiles` are for."""
        return self._file.read(self.name, "quantile")

    @property
    def sweep(self) -> dict[str, Array]:
        """The values of each swept name."""
        swept = self._file.names(self.name, "swept")
        return {name: self._file.read(self.name, f"sweep_{name}") for name in swept}

    @property
    def completed(self) -> Array:
        """The number of paths that ran to the end without failing."""
        return self._file.read(self.name, "completed")

    @property
    def status(self) -> Array:
        """Each path's status, which is 0 if it completed."""
        return self._file.read(self.name, "per_path/status")

    @property
    def extinction_time(self) -> Array:
        """Each path's time of extinction, which is NaN if it did not end extinct."""
        return self._file.read(self.name, "per_path/extinction_time")

    @property
    def regime(self) -> Array | None:
        """The regime of each kept path at the saved times, or None if there are no regimes."""
        return self._file.read(self.name, "regime") if self._file.has(self.name, "regime") else None

    @property
    def data(self) -> dict[str, Array]:
        """Each column of the data, with NaN for a missing value. It is empty without data."""
        with self._file.scenario(self.name) as group:
            return read_data(group)

    @property
    def data_time(self) -> Array | None:
        """The time of each row of the data, or None if there are no data."""
        has_data = self._file.has(self.name, "data_time")
        return self._file.read(self.name, "data_time") if has_data else None

    @property
    def fit(self) -> Fit | None:
        """The fit to the data, or None unless `epirun fit` wrote the file."""
        return self._file.fit(self.name)

    @property
    def warnings(self) -> list[str]:
        """The warnings of the run."""
        return self._file.messages(self.name)

    def to_pandas(self, table: str = "paths") -> Any:
        """This scenario's part of a table of `epirun export`, as a pandas DataFrame."""
        return data_frame(self._file, table, [self.name])

    def __repr__(self) -> str:
        time, file = self.time, self._file
        swept = "".join(f", {len(values)} values of {name}" for name, values in self.sweep.items())
        failed = f", {count:,} FAILED" if (count := file.failed(self.name)) else ""
        return (
            f"{self.name}: {', '.join(self.paths)}; {file.length(self.name, 'path'):,} paths"
            f" ({file.length(self.name, 'kept_path'):,} kept{failed}){swept};"
            f" {len(time):,} times from {time[0]:g} to {time[-1]:g}"
        )


class Result(Mapping[str, ScenarioResult]):
    """A result file, by scenario name. With one scenario, `result.mean` is that scenario's."""

    def __init__(self, path: str | os.PathLike[str] | ResultFile) -> None:
        self._file = path if isinstance(path, ResultFile) else ResultFile(Path(path).expanduser())
        self._scenarios = {name: ScenarioResult(self._file, name) for name in self._file.groups}
        self.path = self._file.path
        self.config = self._file.config

    def __getitem__(self, name: str) -> ScenarioResult:
        if name not in self._scenarios:
            raise KeyError(f"There is no scenario `{name}`. {choose_from(str(name), self)}")
        return self._scenarios[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._scenarios)

    def __len__(self) -> int:
        return len(self._scenarios)

    def to_pandas(self, table: str = "paths") -> Any:
        """The table `paths`, `summary`, `per-path` or `posterior`, as a pandas DataFrame."""
        return data_frame(self._file, table, list(self))

    def __fspath__(self) -> str:
        return str(self.path)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in dir(first := next(iter(self.values()))):
            raise AttributeError(f"A result has no `{name}`.")
        if len(self) > 1:
            raise AttributeError(f"Choose a scenario first, as in result[{first.name!r}].{name}")
        return getattr(first, name)

    def __dir__(self) -> list[str]:
        only = dir(next(iter(self.values()))) if len(self) == 1 else []
        return sorted({*super().__dir__(), *(name for name in only if name[0] != "_")})

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        first = next(iter(self.values()))
        example = f"result[{first.name!r}].mean[{next(iter(first.paths))!r}]"
        rest = "paths, sd, quantiles, deterministic, final, average, peak, extinction_time, time"
        rest += ", fit" * self._file.is_fit
        lines = [f"<epirun result {self.path}>", *(f"  {scenario!r}" for scenario in self.values())]
        return "\n".join([*lines, f"  Try {example}; also {rest}."])
