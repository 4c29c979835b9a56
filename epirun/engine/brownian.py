"""The Brownian increments of a step, and of the pieces that a lane cuts it into."""

from __future__ import annotations

from collections.abc import Sequence

from epirun.engine.functions import whole
from epirun.engine.ir import Value, fma, where
from epirun.engine.memory import Rows
from epirun.engine.paths import Paths

MOST_HALVINGS = 80
# A stop can cut a piece once between two halvings.
STACK_LEVELS = 2 * MOST_HALVINGS + 8

_UNROLLED_PAIRS = 4


class Brownian:
    """The current piece of the step, and a stack of those still to come.

    A piece that is cut keeps its increment: the Brownian bridge shares it out, and the later part
    waits on the stack (Rackauckas and Nie, Discrete Contin. Dyn. Syst. B 22, 2017). So the
    Brownian path at the ends of steps is the same however they are cut.
    """

    def __init__(self, paths: Paths, names: Sequence[str], stack: Rows, summed: bool) -> None:
        self.paths, self.names, self.summed = paths, names, summed
        code = paths.code
        self.length, self.waiting = code.local(), code.local()
        self._pairs = (len(names) + 1) // 2
        self._increments = code.local_rows(2 * self._pairs)
        self._stack = stack

    @staticmethod
    def stack_rows(increments: int) -> int:
        return STACK_LEVELS * (increments + 2)

    def increments(self) -> dict[str, Value]:
        return {name: self._increments[row].get() for row, name in enumerate(self.names)}

    def draw(self, length: Value) -> None:
        """Begin a step. If `summed`, its increment is that of several shorter steps."""
        code = self.paths.code
        self.length.set(length)
        self.waiting.set(0)
        if not self.summed:
            self._fill(length, add=False)
            return
        for row in range(2 * self._pairs):
            self._increments[row].set(0)
        draws = code.arguments["draws"]
        with code.count(0, draws):
            self._fill(length / draws.cast("sitofp", "double"), add=True)

    def _fill(self, variance: Value, add: bool) -> None:
        def fill_pair(pair: Value | int) -> None:
            for side, draw in enumerate(self.paths.stream("brownian").normal_pair(variance, None)):
                cell = self._increments[pair * 2 + side]
                cell.set(cell.get() + draw if add else draw)

        if self._pairs <= _UNROLLED_PAIRS:
            for pair in range(self._pairs):
                fill_pair(pair)
        else:
            with self.paths.code.count(0, self._pairs) as index:
                fill_pair(index)

    def _level(self, waiting: Value) -> Value:
        return whole(waiting) * (2 * self._pairs + 1)

    def cut(self, mask: Value, length: Value) -> None:
        """Shorten the current piece. Other lanes write above their stack's top, which is free."""
        whole_length, waiting = self.length.get(), self.waiting.get()
        share, rest, level = length / whole_length, whole_length - length, self._level(waiting)
        self._stack.scatter(level, rest)
        with self.paths.code.count(0, self._pairs) as pair:
            for side, draw in enumerate(
                self.paths.stream("bridge").normal_pair(share * rest, mask)
            ):
                cell = self._increments[pair * 2 + side]
                increment = cell.get()
                first = fma(share, increment, draw)
                self._stack.scatter(level + (pair * 2 + side + 1), increment - first)
                cell.set(first, mask)
        self.length.set(length, mask)
        self.waiting.set(waiting + 1, mask)

    def take_next(self, mask: Value) -> None:
        waiting = self.waiting.get() - where(mask, 1, 0)
        level = self._level(waiting)
        self.waiting.set(waiting)
        self.length.set(self._stack.gather(level), mask)
        with self.paths.code.count(0, len(self.names)) as row:
            self._increments[row].set(self._stack.gather(level + (row + 1)), mask)
