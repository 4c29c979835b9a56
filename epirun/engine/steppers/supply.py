"""The normal numbers that a group of lanes makes ahead of their use.

A step waits on its own results much of the time. So quiet steps make the normals of later steps as
they go, which fills those gaps. Every way of making them gives the same numbers, and the supply is
complete whenever a kernel returns.
"""

from __future__ import annotations

from epirun.engine.codegen.ir import WORD, Value
from epirun.engine.codegen.memory import LaneArray
from epirun.engine.path_memory import PathMemory
from epirun.engine.random.normals import begin_four, finish_four, four_at

NORMALS_AHEAD = 256  # about this many are in the supply of each path


class Supply:
    """The normals in `out` for a number of `draws`, each of which has `count` of them.

    Only a supply that `is_gradual` may be incomplete. Its variance is the length of a full step.
    """

    def __init__(self, memory: PathMemory, out: LaneArray, count: int, is_gradual: bool) -> None:
        self._memory, self._code, self._out, self._count = memory, memory.code, out, count
        # A power of two, and a multiple of four.
        self.draws = 1 << max(4, NORMALS_AHEAD // max(count, 1)).bit_length() - 1
        self.size = self.draws * count
        self._fours, self._is_gradual = self.size // 4, is_gradual and count > 0
        self._period = {1: 4, 2: 2}.get(count, 1)  # the steps that make one four between them
        self._begun, self._finished = (self._code.local(self._word(self._fours)) for _ in range(2))

    def _word(self, number: int) -> Value:
        return self._code.constant(number, WORD, False)

    def of_draw(self, draw: Value) -> LaneArray:
        """The normals of the draw with this number."""
        return LaneArray(self._out[(draw & (self.draws - 1)) * self._count].address)

    def is_used_up(self, draw: Value) -> Value:
        """Whether the draw with this number is the first of a new supply."""
        return (draw & (self.draws - 1)).equals(0)

    def renew(self, variance: Value) -> None:
        """Make new normals: all, or so many that one more four in each period is enough."""
        at_once = self._fours
        if self._is_gradual:
            at_once = max(self._fours - self.draws + 1, -(-self._count // 4))
        self._begun.set(0)
        self._finished.set(0)
        self._make(variance, min(at_once + 1, self._fours), at_once)

    def complete(self) -> None:
        """Make all the normals that are still to be made."""
        if self._is_gradual:
            with self._code.when(self._finished.get() < self._fours):
                self._make(self._memory.input("@step"), self._fours, self._fours)

    def _make(self, variance: Value, to_begin: int, to_finish: int) -> None:
        code, state = self._code, self._memory.stream("brownian").state[0].address
        places = state, code.local(variance).address, self._out.address
        spans = self._begun.get(), self._word(to_begin), self._finished.get(), self._word(to_finish)
        code.call(code.arguments["normals"], *places, *spans)
        self._begun.set(to_begin)
        self._finished.set(to_finish)

    def begin_one(self, step: Value) -> None:
        """Begin another four, if this quiet step has that turn and one is left."""
        if self._is_gradual:
            number, is_turn = self._begun.get(), (step & (self._period - 1)).equals(0)
            with self._code.when(is_turn & (number < self._fours), rare=False):
                stream, variance = self._memory.stream("brownian"), self._memory.input("@step")
                begin_four(stream, variance, four_at(self._out, number))
                self._begun.set(number + 1)

    def finish_one(self, step: Value) -> None:
        """Finish the oldest four that was begun, likewise, half a period later."""
        if self._is_gradual:
            number = self._finished.get()
            is_turn = (step & (self._period - 1)).equals(self._period // 2)
            with self._code.when(is_turn & (number < self._fours), rare=False):
                finish_four(four_at(self._out, number))
                self._finished.set(number + 1)
