"""A batch of paths, advanced by a kernel from one saved time to a later one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from epirun.engine import rows
from epirun.engine.codegen.jit import Target, host
from epirun.engine.kernel import Kernel, Kernels, kernels_for
from epirun.engine.random.streams import STREAMS, initial_words
from epirun.engine.resampling import copy_lanes
from epirun.engine.rows import Role, Row
from epirun.engine.schemes import SCHEMES
from epirun.engine.schemes.euler import Euler
from epirun.engine.workers import Workers
from epirun.model.grid import Grid
from epirun.model.numeric import Array, evaluator
from epirun.model.system import System

_STEPS_IN_A_TASK = 1_000_000  # of one group of lanes: enough to outweigh a call from Python
_NEVER = 2**61  # a step that no run reaches


class StiffKernelNeeded(Exception):
    """A path wants an implicit piece. Its batch is spoilt, and must be made again as stiff."""


@dataclass(frozen=True)
class Job:
    """A system, a scheme and a time grid: all that the paths of a batch have in common."""

    system: System
    scheme: str
    grid: Grid
    burn_in: float | None = None
    extinct_below: float = 0.0
    # If given, each Brownian increment is the sum over this many sub-steps. Runs whose sub-steps
    # have the same length are coupled: they follow the same Brownian path.
    brownian_substeps: int | None = None
    target: Target = field(default_factory=host)
    least_ring_length: int = 0  # so that batches with different delays can exchange paths

    @property
    def kernel(self) -> Kernel:
        return self.kernels.for_steps(0)

    @cached_property
    def kernels(self) -> Kernels:
        # A discrete map is Euler's formula, whichever scheme is named.
        scheme = Euler if self.system.discrete else SCHEMES[self.scheme]
        return kernels_for(self.system, scheme, self.target, self.brownian_substeps is not None)

    def narrowed(self, lanes: int) -> Job:
        """The same job with fewer lanes for few paths. It compiles sooner, to the same bits."""
        width = 1 if lanes == 1 else 4 if lanes <= 4 else self.target.width
        return replace(self, target=replace(self.target, width=width))

    @property
    def averages_from(self) -> float:
        return self.grid.start if self.burn_in is None else self.burn_in

    @property
    def columns(self) -> int:
        """The number of values in a sample: the stored ones, then the regime if there is one."""
        return len(self.system.stored) + (self.system.regimes is not None)

    def ring_length(self, inputs: Mapping[str, Array]) -> int:
        """The number of past steps to keep for the delays: a power of two, or 0 without delays."""
        if not self.system.history:
            return 0
        value_of = evaluator(inputs)
        longest = max((value_of(lag.args[1]).max() for lag in self.system.lags()), default=0)
        reach = min(math.ceil(min(longest / self.grid.step, 1e18)), self.grid.steps) + 2
        return max(1 << reach.bit_length(), self.least_ring_length)


class Batch:
    """Paths of one job, with the memory that they keep between calls of the kernel.

    Path i is number `numbers[i]` of the seed `seeds[i]`, and has the parameters `inputs[name][i]`.
    A single seed or value stands for all paths.
    """

    def __init__(
        self,
        job: Job,
        inputs: Mapping[str, Array | float],
        seeds: Array | int,
        numbers: Array,
        is_stiff: bool = False,
    ) -> None:
        self.job, self.size = job, len(numbers)
        self.next_save = 0
        self.step = 0  # the number of steps taken
        self._is_stiff = is_stiff
        grid, width = job.grid, job.target.width
        self._groups = -(-self.size // width)
        self.kernel = job.kernels.for_steps(self._groups * grid.steps)
        self._memory = _aligned(self._groups, len(self.kernel.layout), width)
        self._ring_length = job.ring_length({name: np.asarray(v) for name, v in inputs.items()})
        self._rings = _aligned(self._groups, len(job.system.remembered), self._ring_length, width)
        self.supplies: Array | None = None  # of normals, which only a run in several calls keeps
        self._steps_done = np.zeros((self._groups, 8), np.int64)  # a cache line apart
        last_step = grid.end - (grid.start + (grid.steps - 1) * grid.step)
        timing = {
            "@start": grid.start,
            "@end": grid.end,
            "@step": grid.step,
            "@last_step": grid.step if abs(last_step - grid.step) <= grid.tolerance else last_step,
            "@tolerance": grid.tolerance,
            "@burn_in": job.averages_from,
            "@extinct_below": job.extinct_below,
        }
        given = {**inputs, **timing}
        all_seeds = np.broadcast_to(np.asarray(seeds, np.uint64), self.size)
        for row in self.rows_with(Role.INPUT):
            self.write(row, given[str(row.of)])
        for stream in STREAMS:
            if self.has((generator := rows.generator(stream))[0]):
                words = initial_words(all_seeds, numbers, stream)
                for row, word in zip(generator, words, strict=True):
                    self.write(row, word.view(float))

    def _spread(self, values: Array | float) -> Array:
        """One value for each path, arranged by group and lane. Spare lanes repeat the last."""
        spread = np.empty(self._groups * self.kernel.width)
        spread[: self.size] = values
        spread[self.size :] = spread[self.size - 1]
        return spread.reshape(self._groups, -1)

    def rows_with(self, role: Role) -> list[Row]:
        """The kernel's rows that have this role."""
        return [row for row in self.kernel.layout if row.role is role]

    def has(self, row: Row) -> bool:
        """Whether the kernel has this row. It has only those that its system and scheme use."""
        return row in self.kernel.layout

    def _index(self, row: Row) -> int:
        if not self.has(row):
            raise KeyError(f"this kernel has no row `{row}`")
        return self.kernel.layout[row]

    def read(self, row: Row) -> Array:
        """A copy of each path's value in a row. A row that the kernel lacks is a KeyError."""
        return self._memory[:, self._index(row)].flatten()[: self.size]

    def write(self, row: Row, values: Array | float) -> None:
        """Set a row to one value for each path, or to the same value for all."""
        self._memory[:, self._index(row)] = self._spread(values) if np.ndim(values) else values

    def rescale(self, states: Iterable[str], factors: Array) -> None:
        """Multiply states, with their recorded past, by a factor for each path."""
        spread, delayed = self._spread(factors), list(self.job.system.history)
        for state in states:
            self._memory[:, self._index(rows.value(state))] *= spread
            if state in delayed:
                self._rings[:, delayed.index(state)] *= spread[:, None]

    def take(self, paths: Array, taken: Sequence[Row]) -> tuple[Array, Array]:
        """These rows of some paths, and the past of their delayed states, each by path."""
        group, lane = np.divmod(paths, self.kernel.width)
        places = [self._index(row) for row in taken]
        return self._memory[group[:, None], places, lane[:, None]], self._rings[group, :, :, lane]

    def put(self, paths: Array, taken: Sequence[Row], values: Array, past: Array) -> None:
        """Give some paths what `take` returned. The two batches need rings of one length."""
        group, lane = np.divmod(paths, self.kernel.width)
        places = [self._index(row) for row in taken]
        self._memory[group[:, None], places, lane[:, None]] = values
        self._rings[group, :, :, lane] = past

    def copy_paths(self, targets: Array, sources: Array, copied: Sequence[Row]) -> None:
        """Copy these rows and the delayed past from path to path. No target may be a source."""
        places = np.array([self._index(row) for row in copied])
        copy_lanes(self.job.target, self._memory, places, targets, sources)
        if self._rings.size:
            rings = self._rings.reshape(self._groups, -1, self.kernel.width)
            copy_lanes(self.job.target, rings, np.arange(rings.shape[1]), targets, sources)

    @property
    def fraction_done(self) -> float:
        return float(self._steps_done.sum() / (self._groups * self.job.grid.steps))

    def advance(self, workers: Workers, saves: int | None = None) -> Array:
        """Advance by `saves` saved times, or to the end. Return samples by time, column and path.

        A run's first sample is its initial value. A path that has failed gives NaN.
        """
        grid, width = self.job.grid, self.kernel.width
        count = min(saves or grid.saves, grid.saves - self.next_save)
        samples = np.empty((count, self.job.columns, self._groups * width))
        step = min((self.next_save + count - 1) * grid.stride, grid.steps)
        self._prepare_pause(step)
        tasks = workers.shares(self._groups, _STEPS_IN_A_TASK // (count * grid.stride))
        workers.run([partial(self._call, *task, samples, workers) for task in tasks])
        self.next_save, self.step = self.next_save + count, step
        return samples[:, :, : self.size]

    def advance_to(self, step: int, cancel: Array, saving: bool = True) -> Array:
        """Advance in this thread until `step` steps are taken. Return the samples on the way.

        Without `saving`, only the start is a saved time, so the incidences go on counting. Such a
        batch cannot save later. No copy is kept for the stiff kernel: see `StiffKernelNeeded`.
        """
        grid = self.job.grid
        stride = grid.stride if saving else _NEVER
        is_end = saving and step == grid.steps
        reached = grid.saves if is_end else step // stride + 1
        samples = np.empty(
            (reached - self.next_save, self.job.columns, self._groups * self.kernel.width)
        )
        self._prepare_pause(step)
        span = (reached + (not is_end), _NEVER if is_end else step, stride)
        kernel = self.kernel.stiff if self._is_stiff else self.kernel
        if not self._call_kernel(kernel, 0, self._groups, samples, cancel, span):
            raise StiffKernelNeeded
        if cancel[0]:
            raise CancelledError
        self.next_save, self.step = reached, step
        return samples[:, :, : self.size]

    def _prepare_pause(self, step: int) -> None:
        """Give each group its own supply of normals, if the run will pause midway at this step."""
        if self.supplies is None and 0 < step < self.job.grid.steps:
            self.supplies = _aligned(self._groups, self.kernel.supply_rows, self.kernel.width)

    def _call(self, first: int, groups: int, samples: Array, workers: Workers) -> None:
        """Advance `groups` groups of lanes from group `first`, by the stiff kernel if need be."""
        if not self._is_stiff:
            restore = self._saved(slice(first, first + groups))
            if self._call_kernel(self.kernel, first, groups, samples, workers.cancel):
                return
            self._is_stiff = True
            restore()
        self._call_kernel(self.kernel.stiff, first, groups, samples, workers.cancel)

    def _saved(self, groups: slice) -> Callable[[], None]:
        """A function that puts these groups back as they are now."""
        kept = (self._memory, self._rings, self._steps_done, self.supplies)
        parts = [array[groups] for array in kept if array is not None]
        copies = [part.copy() for part in parts]

        def restore() -> None:
            for part, copy in zip(parts, copies, strict=True):
                part[:] = copy

        return restore

    def _call_kernel(
        self,
        kernel: Kernel,
        first: int,
        groups: int,
        samples: Array,
        cancel: Array,
        span: tuple[int, int, int] | None = None,
    ) -> bool:
        """Call a kernel. Return false if it gave up because a path wants an implicit piece.

        `span` has the kernel's `stop_save`, `to_step` and `stride`, for a call that may pause.
        """
        grid, is_stiff = self.job.grid, np.zeros(1, np.int64)
        stop_save, to_step, stride = span or (self.next_save + len(samples), _NEVER, grid.stride)
        stack = np.empty((kernel.stack_rows, kernel.width))
        supplies = (
            _aligned(kernel.supply_rows, kernel.width)
            if self.supplies is None
            else self.supplies[first:]
        )
        kernel.function(
            memory=self._memory[first:].ctypes.data,
            rings=self._rings[first:].ctypes.data,
            supplies=supplies.ctypes.data,
            stack=stack.ctypes.data,
            samples=samples[:, :, first * kernel.width :].ctypes.data,
            cancel=cancel.ctypes.data,
            is_stiff=is_stiff.ctypes.data,
            steps_done=self._steps_done[first:].ctypes.data,
            normals=kernel.normals,
            counts=kernel.counts,
            burn_in_step=int((self.job.averages_from - grid.start) / grid.step),
            groups=groups,
            memory_rows=len(kernel.layout),
            supply_rows=0 if self.supplies is None else kernel.supply_rows,
            ring_length=self._ring_length,
            sample_lanes=samples.shape[2],
            first_save=self.next_save,
            stop_save=stop_save,
            from_step=self.step,
            to_step=to_step,
            stride=stride,
            steps=grid.steps,
            brownian_substeps=self.job.brownian_substeps or 1,
        )
        return not is_stiff[0]


def _aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    padded = np.zeros(size + 8)
    skip = -padded.ctypes.data % 64 // 8
    return padded[skip : skip + size].reshape(shape)
