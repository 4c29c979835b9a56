"""A result as tidy rows: one observation a row, one state a column."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from epirun.model.numeric import Array
from epirun.store.layout import MEASURES
from epirun.store.result import ResultFile

_VALUES_AT_ONCE = 100_000

Row = list[Any]
Columns = dict[str, Any]


def rows(file: ResultFile, table: str, scenarios: Sequence[str]) -> Iterator[Row]:
    """The header, then the rows of `paths`, `summary` or `per-path`."""
    pieces = {"paths": _paths, "summary": _summary, "per-path": _per_path}[table]

    def every_piece(scenario: str) -> Iterator[Columns]:
        swept = file.names(scenario, "swept")
        with file.scenario(scenario) as group:
            axes = [group[f"sweep_{name}"][()] for name in swept]
            for point in np.ndindex(*map(len, axes)):
                at = {f"sweep_{n}": axis[i] for n, axis, i in zip(swept, axes, point, strict=True)}
                for columns in pieces(group, point, file.names(scenario, "stored")):
                    yield {"@scenario": _inert(scenario), **at, **columns}

    firsts = [next(every_piece(scenario), {}) for scenario in scenarios]
    names = list(dict.fromkeys(name for first in firsts for name in first))
    header = sorted(names, key=lambda name: not name.startswith(("@scenario", "sweep_")))
    # The table's own columns are marked with @, and yield their name to a state that has it.
    yield [_inert(n[1:] + "_" * (n[1:] in names) if n[0] == "@" else n) for n in header]
    for columns in itertools.chain.from_iterable(map(every_piece, scenarios)):
        arrays = np.broadcast_arrays(*(np.asarray(columns.get(name, "")) for name in header))
        for row in zip(*(array.ravel().tolist() for array in arrays), strict=True):
            yield ["" if isinstance(cell, float) and math.isnan(cell) else cell for cell in row]


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that starts with one of these."""
    return "'" + text if text.lstrip()[:1] in ("=", "+", "-", "@") else text


def _slices(count: int, each: int) -> Iterator[slice]:
    size = max(1, _VALUES_AT_ONCE // each)
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def _paths(group: Any, point: tuple[int, ...], stored: list[str]) -> Iterator[Columns]:
    time: Array = group["time"][()]
    for part in _slices(len(group["kept_path"]), len(time) * len(stored)):
        columns = {"@path": group["kept_path"][part][:, None], "@time": time}
        if "regime" in group:
            columns["@regime"] = group["regime"][(*point, part)]
        yield columns | {name: group[f"paths/{name}"][(*point, part)] for name in stored}


def _summary(group: Any, point: tuple[int, ...], stored: list[str]) -> Iterator[Columns]:
    for name in stored:
        columns = {"@state": _inert(name), "@time": group["time"][()]}
        columns |= {f"@{k}": group[f"{k}/{name}"][point] for k in ("deterministic", "mean", "sd")}
        levels = zip(group["quantile"][()], group[f"quantiles/{name}"][point], strict=True)
        columns |= {f"@q{100 * level:g}": values for level, values in levels}
        yield columns | {"@completed": group["completed"][point]}


def _per_path(group: Any, point: tuple[int, ...], stored: list[str]) -> Iterator[Columns]:
    plain = [k for k in ("status", "extinction_time", "boundary_hits") if k in group["per_path"]]
    for part in _slices(len(group["path"]), len(MEASURES) * len(stored)):
        columns = {"@path": group["path"][part]}
        columns |= {f"@{key}": group[f"per_path/{key}"][(*point, part)] for key in plain}
        for kind, name in itertools.product(MEASURES, stored):
            columns[f"{kind}.{name}"] = group[f"per_path/{kind}/{name}"][(*point, part)]
        yield columns
