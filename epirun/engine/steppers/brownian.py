"""The Brownian increments of a step, and of the pieces that a lane cuts it into."""

from __future__ import annotations

from collections.abc import Sequence

from epirun.engine.codegen.ir import REAL, WORD, Value, fma, sqrt, where
from epirun.engine.codegen.math import to_word
from epirun.engine.codegen.memory import LaneArray
from epirun.engine.paths import Paths
from epirun.engine.steppers.supply import Supply

MOST_HALVINGS = 80
# A stop can cut a piece once between two halvings.
STACK_LEVELS = 2 * MOST_HALVINGS + 8


class Brownian:
    """The length and Brownian increments of the current piece, and a stack of later pieces.

    When a piece is cut in two, the Brownian bridge divides its increment, and the later part waits
    on the stack (Rackauckas and Nie, Discrete Contin. Dyn. Syst. B 22, 2017). So the Brownian path
    at the ends of steps is the same however they are cut. `waiting` counts the pieces on the stack.
    """

    def __init__(
        self, paths: Paths, names: Sequence[str], stack: LaneArray, supply: Supply, coupled: bool
    ) -> None:
        self.paths, self.names = paths, names
        self.length, self.waiting = paths.code.local(), paths.code.local()
        self._stack = stack
        self.stack_rows = STACK_LEVELS * (len(names) + 1)  # each has a length and the increments
        self.supply = supply
        self._increments = self.supply.of_draw(paths.code.constant(0, WORD, False))
        self._sums = paths.code.local_array(len(names)) if coupled else None
        self._made_for = paths.code.local(paths.code.constant(-1, WORD, False))

    def scratch(self, count: int) -> LaneArray:
        """An array of `count` vectors after the stack, for work that is too large to be local."""
        first, self.stack_rows = self.stack_rows, self.stack_rows + count
        return LaneArray(self._stack[first].address)

    def increments(self) -> dict[str, Value]:
        """The current piece's increment of each Brownian motion, by name."""
        return self._by_name(self._increments)

    def _by_name(self, increments: LaneArray) -> dict[str, Value]:
        return {name: increments[motion].get() for motion, name in enumerate(self.names)}

    def of_whole_step(self, step: Value) -> dict[str, Value]:
        """The increments that `make` has made for a step of full length."""
        return self._by_name(self._sums or self.supply.of_draw(step))

    def make(self, step: Value) -> Value:
        """Make the increments of a step, unless that is done. Return the first step that has none.

        In a coupled run they are sums over Brownian sub-steps. Otherwise the steps until then must
        each add to a gradual supply, or complete it.
        """
        code, count, full_step = self.paths.code, len(self.names), self.paths.input("@step")
        is_new = ~self._made_for.get().equals(step)
        self._made_for.set(step)
        if count and self._sums:
            substeps = code.arguments["brownian_substeps"]
            with code.when(is_new, rare=False):
                for motion in range(count):
                    self._sums[motion].set(0)
                with code.count(step * substeps, (step + 1) * substeps) as draw:
                    self._refill(draw, full_step / substeps.cast("sitofp", REAL), is_new)
                    for motion in range(count):
                        total = self._sums[motion]
                        total.set(total.get() + self.supply.of_draw(draw)[motion].get())
            return step + 1
        if count:
            self._refill(step, full_step, is_new)
        return (step | (self.supply.draws - 1)) + 1

    def draw(self, step: Value, length: Value) -> None:
        """Draw the increments of step number `step`, which becomes the current piece.

        The last step may be shorter than the others, and its increments are scaled to its length.
        """
        paths, code, count = self.paths, self.paths.code, len(self.names)
        self.length.set(length)
        self.waiting.set(0)
        if not count:
            return
        full_step = paths.input("@step")
        self.make(step)
        self.supply.complete()
        self._increments = self._sums or self.supply.of_draw(step)
        with code.when((step + 1).equals(code.arguments["steps"])), code.count(0, count) as index:
            self._increments[index].set(self._increments[index].get() * sqrt(length / full_step))

    def _refill(self, draw: Value, variance: Value, is_new: Value) -> None:
        """Renew the supply of normals, if none are left for the new draw with this number."""
        with self.paths.code.when(is_new & self.supply.is_used_up(draw)):
            self.supply.renew(variance)

    def _level(self, waiting: Value) -> Value:
        """The index in the stack at which a level starts."""
        return to_word(waiting) * (len(self.names) + 1)

    def cut(self, mask: Value, length: Value) -> None:
        """Shorten the current piece to `length` in these lanes, and put the rest on the stack.

        Given the increment W of a piece of length h, that of its first part s is normal with
        mean W s/h and variance s (h - s)/h. The other lanes write above the top of their stack,
        which does no harm.
        """
        whole_length, waiting = self.length.get(), self.waiting.get()
        fraction, rest, level = length / whole_length, whole_length - length, self._level(waiting)
        self._stack.scatter(level, rest)
        with self.paths.code.count(0, len(self.names)) as motion:
            increment = self._increments[motion].get()
            bridge_noise = sqrt(fraction * rest) * self.paths.memory.stream("bridge").normal(mask)
            first = fma(fraction, increment, bridge_noise)
            self._stack.scatter(level + (motion + 1), increment - first)
            self._increments[motion].set(first, mask)
        self.length.set(length, mask)
        self.waiting.set(waiting + 1, mask)

    def take_next(self, mask: Value) -> None:
        """Make the top of the stack the current piece, in these lanes."""
        waiting = self.waiting.get() - where(mask, 1, 0)
        level = self._level(waiting)
        self.waiting.set(waiting)
        self.length.set(self._stack.gather(level), mask)
        with self.paths.code.count(0, len(self.names)) as motion:
            self._increments[motion].set(self._stack.gather(level + (motion + 1)), mask)
