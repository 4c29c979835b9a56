"""The threads that call kernels."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def available_cores() -> int:
    """The number of cores that this process may use, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return cores or 1


def result_of(future: Future[T], meanwhile: Callable[[], None] = lambda: None) -> T:
    """A future's result, waited for in short spells so that Ctrl-C works on Windows too."""
    while wait([future], timeout=0.1).not_done:
        meanwhile()
    return future.result()


class Workers:
    """A pool of threads. Leaving its `with` block stops any running kernel within one piece."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or available_cores()
        self.cancel = np.zeros(1, np.int64)
        self._pool = ThreadPoolExecutor(self.count, "epirun")

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        self.cancel[0] = 1
        self._pool.shutdown()

    def shares(self, items: int, most: int) -> list[tuple[int, int]]:
        """The first item and the size of each task, which has one item or at most `most`.

        The tasks get smaller, so that the threads finish together.
        """
        tasks, first, least = [], 0, items // (16 * self.count)
        while left := items - first:
            size = max(min(max(left // (2 * self.count), least), most, left), 1)
            tasks.append((first, size))
            first += size
        return tasks

    def run(self, tasks: Sequence[Callable[[], Any]]) -> None:
        """Run the tasks and wait for all of them. Raise CancelledError if the pool was stopped."""
        for future in [self._pool.submit(task) for task in tasks]:
            result_of(future)
        if self.cancel[0]:
            raise CancelledError
