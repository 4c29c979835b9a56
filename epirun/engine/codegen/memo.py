"""Results of slow code, which later groups of lanes in the same call can use again."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from epirun.engine.codegen.ir import WORD, Value, all_of, lesser
from epirun.engine.codegen.memory import LaneArray
from epirun.engine.codegen.writer import FunctionBuilder

_MOST_VECTORS = 2**15

# A function that gives an array of so many vectors, which lasts for one call of the kernel.
Scratch = Callable[[int], LaneArray]


class Memo:
    """The latest key and result in each lane, for a group's first request, its second, and so on.

    Make it where a group begins. A result must depend on nothing but its own lane of the key.
    """

    def __init__(self, code: FunctionBuilder, scratch: Scratch, key_length: int) -> None:
        self._code, self._size = code, key_length + 2  # with the result, and whether there is one
        self._capacity = max(_MOST_VECTORS // self._size, 1)
        self._entries = scratch(self._capacity * self._size)
        self._requests, self._opened = code.local(code.constant(0, WORD, False)), code.lasting(0)

    def result(self, mask: Value, key: Sequence[Value], work: Callable[[Value], Value]) -> Value:
        """The result in the lanes of `mask`. `work` is given those in which it is not known."""
        code, number = self._code, lesser(self._requests.get(), self._capacity - 1)
        self._requests.set(number + 1)
        entry = LaneArray(self._entries[number * self._size].address)
        is_filled, result, *stored = (entry[row] for row in range(self._size))
        with code.when(number >= self._opened.get()):
            is_filled.set(0)
            self._opened.set(number + 1)
        pairs = list(zip(stored, key, strict=True))
        is_same = all_of(cell.get().bits().equals(value.bits()) for cell, value in pairs)
        with code.when(unknown := mask & ~(is_same & (is_filled.get() > 0))):
            result.set(work(unknown), unknown)
            is_filled.set(1, unknown)
            for cell, value in pairs:
                cell.set(value, unknown)
        return result.get()
