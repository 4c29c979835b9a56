"""The memory of a group of paths, as the kernel's code reads and writes it."""

from __future__ import annotations

from collections.abc import Sequence

from epirun.engine import rows
from epirun.engine.codegen.ir import REAL, WORD, Value, where
from epirun.engine.codegen.memory import Cell, LaneArray
from epirun.engine.codegen.writer import FunctionBuilder
from epirun.engine.random.streams import Stream
from epirun.engine.rows import Row

_REGISTERS = 16


class PathMemory:
    """The cell of each row. A row gets its place in `layout` when it is first used.

    The `busy` rows change at every step. The first few of them are worked on in local copies,
    which can live in registers, until `write_back` is called.
    """

    def __init__(self, code: FunctionBuilder, array: LaneArray, busy: Sequence[Row]) -> None:
        self.code, self._array = code, array
        self.layout: dict[Row, int] = {}
        self._copies = {row: code.local(self._in_memory(row).get()) for row in busy[:_REGISTERS]}

    def _in_memory(self, row: Row, kind: str = REAL) -> Cell:
        return Cell(self._array[self.layout.setdefault(row, len(self.layout))].address, kind)

    def cell(self, row: Row) -> Cell:
        """The cell that holds a row. It is zero at the start of a run."""
        return self._copies[row] if row in self._copies else self._in_memory(row)

    def input(self, name: str) -> Value:
        """The value of a parameter, or of a number such as `@step` that describes the run."""
        return self.cell(rows.constant(name)).get_invariant()

    def stream(self, name: str) -> Stream:
        """One of each path's random streams."""
        return Stream([self._in_memory(word, WORD) for word in rows.generator(name)])

    def increment(self, counter: Row, mask: Value) -> None:
        """Add one to a counter in these lanes."""
        self.cell(counter).set(self.cell(counter).get() + where(mask, 1, 0))

    def write_back(self) -> None:
        """Store the local copies in memory, at the end of a call."""
        for row, copy in self._copies.items():
            self._in_memory(row).set(copy.get())
