"""Places in a kernel's memory."""

from __future__ import annotations

from dataclasses import dataclass

from epirun.engine.codegen.ir import FLAGS, REAL, Value, operand_list, where


@dataclass(frozen=True)
class Cell:
    """A place in memory: the only way for a value to leave a branch or a loop."""

    address: Value
    kind: str = REAL
    is_vector: bool = True

    def get(self) -> Value:
        """The value that the cell holds at this point of the code."""
        code = self.address.code
        return code.effect(self.kind, self.is_vector, self._load())

    def get_invariant(self) -> Value:
        """The value of a cell that the kernel never changes, loaded once in the prologue."""
        return self.address.code.pure(self.kind, self.is_vector, self._load(), self.address)

    def _load(self) -> str:
        return f"load {self.address.code.type(self.kind, self.is_vector)}, {self.address}, align 8"

    def set(self, value: Value | float, mask: Value | None = None) -> None:
        """Store a value in the lanes of `mask`, or in all lanes without one."""
        code = self.address.code
        if not isinstance(value, Value):
            value = code.constant(value, self.kind, self.is_vector)
        if mask is not None:
            value = where(mask, value, self.get())
        # LLVM 22 would turn a blend and a plain store into AVX2's masked store, which is very slow
        # on AMD's Zen 1 to 3 (github.com/llvm/llvm-project/pull/214187).
        is_blend = mask is not None and code.word_masks and not code.is_local(self.address)
        stored = code.broadcast(value) if self.is_vector else value
        code.write(f"store{' volatile' * is_blend} {stored}, {self.address}, align 8")


@dataclass(frozen=True)
class LaneArray:
    """An array whose elements each hold one number for each lane."""

    address: Value

    def __getitem__(self, index: Value | int) -> Cell:
        return Cell(self.address.code.offset(self.address, index * self.address.code.width))

    def gather(self, index: Value) -> Value:
        """The values read by each lane at its own index."""
        code = self.address.code
        return code.gather(self.address, index * code.width + code.lane_numbers())

    def scatter(self, index: Value, value: Value) -> None:
        """Store each lane's value at that lane's own index."""
        code = self.address.code
        places = code.offset(self.address, index * code.width + code.lane_numbers())
        args = [value, places, code.constant(8, "i32", False), code.constant(1, FLAGS)]
        callee = code.declare(
            f"llvm.masked.scatter.v{code.width}f64.v{code.width}p0", "void", *args
        )
        code.write(f"call void {callee}({operand_list(args)})")
