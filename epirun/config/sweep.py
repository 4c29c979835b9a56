"""The axes of a sweep."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from epirun.config.layers import swept_name
from epirun.config.spec import MOST_POINTS, Axis, RangeSpec
from epirun.errors import InputError, Text, place_of
from epirun.model.numeric import Array, rounded

MOST_AXES = 16


def read_axes(sweep: Mapping[str, Axis]) -> dict[str, Array]:
    counts = [axis.count if isinstance(axis, RangeSpec) else len(axis) for axis in sweep.values()]
    if math.prod(counts) > MOST_POINTS or len(counts) > MOST_AXES:
        cause = f"The sweep is past the limit of {MOST_POINTS:,} points or {MOST_AXES} names."
        raise InputError(cause, "Sweep fewer values.", next(iter(sweep)))
    axes: dict[str, Array] = {}
    for key, axis in sweep.items():
        name = Text.at(swept_name(key), place_of(key))
        values = _range(axis, key) if isinstance(axis, RangeSpec) else np.array(axis, dtype=float)
        if name in axes or not 0 < len(values) == len(np.unique(values)):
            remedy = "Sweep each name once, over different values. A decimal is written 0.3."
            raise InputError(f"The sweep of `{name}` is empty or repeats itself.", remedy, key)
        axes[name] = values
    return axes


def _range(axis: RangeSpec, key: str) -> Array:
    if axis.scale == "linear":
        values = np.linspace(axis.first, axis.to, axis.count)
        values[np.abs(values) < 1e-15 * max(abs(axis.first), abs(axis.to))] = 0
        return rounded(values)
    if min(axis.first, axis.to) <= 0:
        raise InputError("A log range needs positive ends.", "Start above zero.", key)
    return rounded(np.geomspace(axis.first, axis.to, axis.count), 10)


def at_every_point(axes: Mapping[str, Array]) -> dict[str, Array]:
    grids = np.meshgrid(*axes.values(), indexing="ij")
    return {name: grid.ravel() for name, grid in zip(axes, grids, strict=True)}
