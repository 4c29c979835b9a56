"""Which arrays a result holds, and an empty file with room for them all."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from pathlib import Path

import h5py
import llvmlite
import numpy as np

from epirun.config.experiment import Experiment, Scenario
from epirun.model.numeric import Array
from epirun.version import ENGINE_VERSION, FORMAT_VERSION, __version__

QUANTILES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
MEASURES = ("final", "average", "peak", "peak_time")
MESSAGE_BYTES = 6000


@dataclass(frozen=True)
class Slot:
    """Where an array's bytes lie in the file."""

    offset: int
    dtype: str


def scales(scenario: Scenario) -> dict[str, Array]:
    return {
        **{f"sweep_{name}": values for name, values in scenario.sweep.items()},
        "time": scenario.grid.times(),
        "quantile": np.array(QUANTILES),
        "kept_path": np.arange(scenario.keep, dtype="<i4"),
        "path": np.arange(scenario.paths, dtype="<i4"),
    }


def arrays(scenario: Scenario) -> dict[str, tuple[str, tuple[str, ...]]]:
    """Each array's type and its dimensions after the swept ones."""
    system = scenario.system
    found: dict[str, tuple[str, tuple[str, ...]]] = {
        "completed": ("<i8", ()),
        "per_path/status": ("<i1", ("path",)),
        "per_path/extinction_time": ("<f8", ("path",)),
    }
    if system.regimes:
        found["regime"] = ("<i1", ("kept_path", "time"))
    if system.rough or system.demography == "diffusion":
        found["per_path/boundary_hits"] = ("<i8", ("path",))
    for name in system.stored:
        found[f"paths/{name}"] = ("<f8", ("kept_path", "time"))
        found |= {f"{kind}/{name}": ("<f8", ("time",)) for kind in ("deterministic", "mean", "sd")}
        found[f"quantiles/{name}"] = ("<f8", ("quantile", "time"))
        found |= {f"per_path/{kind}/{name}": ("<f8", ("path",)) for kind in MEASURES}
    return found


def estimated_bytes(experiment: Experiment) -> int:
    size = len(experiment.text)
    for s in experiment.scenarios.values():
        lengths = {
            "time": s.grid.saves,
            "quantile": len(QUANTILES),
            "kept_path": s.keep,
            "path": s.paths,
        }
        size += 8 * sum(lengths.values()) + MESSAGE_BYTES
        for dtype, dimensions in arrays(s).values():
            count = s.points * math.prod(lengths[name] for name in dimensions)
            size += np.dtype(dtype).itemsize * count + 800
    return size


def create(path: Path, experiment: Experiment) -> dict[str, Slot]:
    """Write all the structure now, so that filling it in later is plain writing of bytes."""
    slots = {}
    with path.open("w+b") as raw, h5py.File(raw, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["epirun_version"] = __version__
        file.attrs["engine_version"] = ENGINE_VERSION
        file.attrs["python_version"] = sys.version.split()[0]
        for library in (np, h5py, llvmlite):
            file.attrs[f"{library.__name__}_version"] = library.__version__
        file.attrs["hdf5_version"] = h5py.version.hdf5_version
        file.attrs["fingerprint"] = experiment.fingerprint
        stamp(file, experiment)
        scenarios = file.create_group("scenarios", track_order=True)
        for name, scenario in experiment.scenarios.items():
            group = scenarios.create_group(name)
            slots |= {f"{name}/{key}": slot for key, slot in _fill(group, scenario).items()}
    return slots


def stamp(file: h5py.File, experiment: Experiment) -> None:
    """Write what can change while the numbers stay."""
    file.pop("config", None)
    file["config"] = experiment.text
    file.attrs["overrides"] = "\n".join(experiment.overrides)


def _fill(group: h5py.Group, scenario: Scenario) -> dict[str, Slot]:
    system = scenario.simulated
    for key, names in (
        ("stored", system.stored),
        ("states", system.states),
        ("infected", system.infected),
    ):
        group.attrs[key] = " ".join(names)
    group.attrs["swept"] = " ".join(scenario.sweep)
    axes = {name: group.create_dataset(name, data=v) for name, v in scales(scenario).items()}
    for name, axis in axes.items():
        axis.make_scale(name)
    swept = [f"sweep_{name}" for name in scenario.sweep]
    slots = {"messages": _reserve(group, "messages", (), f"S{MESSAGE_BYTES}")}
    for name, (dtype, own) in arrays(scenario).items():
        dimensions = [axes[dimension] for dimension in (*swept, *own)]
        slots[name] = _reserve(group, name, tuple(map(len, dimensions)), dtype)
        for dimension, axis in zip(group[name].dims, dimensions, strict=True):
            dimension.attach_scale(axis)
    return slots


def _reserve(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: str) -> Slot:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    properties.set_obj_track_times(False)
    folder, _, leaf = name.rpartition("/")
    parent = group.require_group(folder) if folder else group
    links = h5py.h5p.create(h5py.h5p.LINK_CREATE)
    links.set_char_encoding(h5py.h5t.CSET_UTF8)
    space = h5py.h5s.create_simple(shape) if shape else h5py.h5s.create(h5py.h5s.SCALAR)
    kind = h5py.h5t.py_create(np.dtype(dtype))
    dataset = h5py.h5d.create(parent.id, leaf.encode(), kind, space, dcpl=properties, lcpl=links)
    return Slot(dataset.get_offset() or 0, dtype)
