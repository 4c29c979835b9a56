"""A result being written, beside its final place, in a form that survives any interruption.

The draft's HDF5 signature stays blank until it is whole, so nothing can open it by mistake.
"""

from __future__ import annotations

import json
import os
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path

import h5py
import numpy as np

from epirun.config.experiment import Experiment
from epirun.errors import InputError, RunError
from epirun.model.numeric import Array
from epirun.store import layout

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _sibling(output: Path, suffix: str) -> Path:
    return output.with_name(output.name + suffix)


@contextmanager
def exclusively(output: Path) -> Iterator[None]:
    """The operating system frees the lock however its holder ends."""
    from filelock import FileLock, Timeout

    output.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(_sibling(output, ".lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise RunError(
            f"Another run is writing {output}. Wait for it, or choose another file."
        ) from None
    try:
        yield
    finally:
        lock.release()


class Draft:
    def __init__(self, output: Path) -> None:
        self.output = output
        self.folder = _sibling(output, ".partial")
        self._data, self._checkpoint = self.folder / "draft", self.folder / "checkpoint.npz"
        self._slots: dict[str, layout.Slot] = {}
        self._identity: dict[str, str] = {}

    def resume(self, experiment: Experiment) -> tuple[Experiment, dict[str, Array]] | None:
        """The experiment with the seeds it had, and its progress, if this is its draft."""
        try:
            with np.load(self._checkpoint) as saved:
                progress = dict(saved)
            self._identity, slots, size = json.loads(progress.pop("draft").tobytes())
            experiment = experiment.with_seeds_of(self._identity["config"])
            if experiment.fingerprint != self._identity["fingerprint"] or self._size() != size:
                return None
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        self._slots = {name: layout.Slot(*slot) for name, slot in slots.items()}
        return experiment, progress

    def require_room(self, experiment: Experiment) -> None:
        needed = layout.estimated_bytes(experiment)
        existing = next(folder for folder in self.output.resolve().parents if folder.exists())
        free = shutil.disk_usage(existing).free
        with suppress(OSError):
            status = self._data.stat()
            free += 512 * getattr(status, "st_blocks", status.st_size // 512)
        if needed > free:
            cause = f"The result would take {needed / 1e6:,.0f} MB, and the disk has {free / 1e6:,.0f} MB free."
            remedy = "Lower `keep`, lengthen `save` under `time`, or write to another disk with -o."
            raise InputError(cause, remedy)

    def begin(self, experiment: Experiment) -> None:
        self._clear()
        self.folder.mkdir(exist_ok=True)
        self._slots = layout.create(self._data, experiment)
        self._identity = {"config": experiment.text, "fingerprint": experiment.fingerprint}
        self._sign(bytes(len(_SIGNATURE)))

    def write(self, pieces: Mapping[str, tuple[int, Array]]) -> None:
        """Each piece goes into its array from an element on, counting in storage order."""
        with self._data.open("r+b") as file:
            for name, (first, values) in pieces.items():
                slot = self._slots[name]
                file.seek(slot.offset + first * np.dtype(slot.dtype).itemsize)
                file.write(np.ascontiguousarray(values, slot.dtype).reshape(-1).view(np.uint8).data)

    def checkpoint(self, progress: Mapping[str, Array]) -> None:
        """Record progress, after all that it vouches for is on the disk."""
        _sync(self._data)
        slots = {name: astuple(slot) for name, slot in self._slots.items()}
        header = json.dumps([self._identity, slots, self._size()]).encode()
        fresh = self._checkpoint.with_suffix(".new")
        with fresh.open("wb") as file:
            np.savez(file, allow_pickle=False, draft=np.frombuffer(header, np.uint8), **progress)
        _sync(fresh)
        os.replace(fresh, self._checkpoint)

    def publish(self) -> None:
        """Put the draft in place, keeping any earlier file as a backup."""
        _sync(self._data)
        self._sign(_SIGNATURE)
        if self.output.exists():
            try:
                # With a second name first, the old file is never missing from its place.
                os.link(self.output, self.folder / "previous")
                os.replace(self.folder / "previous", _sibling(self.output, ".bak"))
            except OSError:
                os.replace(self.output, _sibling(self.output, ".bak"))
        os.replace(self._data, self.output)
        self._clear()

    def restamp(self, experiment: Experiment) -> None:
        """Give the finished result a config that differs only in figures, claims or wording."""
        copy = _sibling(self.output, ".new")
        try:
            shutil.copyfile(self.output, copy)
            with copy.open("r+b") as raw, h5py.File(raw, "r+") as file:
                layout.stamp(file, experiment)
            _sync(copy)
            os.replace(copy, self.output)
        finally:
            copy.unlink(missing_ok=True)

    def _size(self) -> int:
        return self._data.stat().st_size

    def _sign(self, signature: bytes) -> None:
        with self._data.open("r+b") as file:
            file.write(signature)
            file.flush()
            os.fsync(file.fileno())

    def _clear(self) -> None:
        for name in ("checkpoint.npz", "checkpoint.new", "draft", "previous"):
            (self.folder / name).unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()


def _sync(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())
