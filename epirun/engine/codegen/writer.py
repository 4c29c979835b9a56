"""The writer of a whole function, with its local variables, branches and loops, as LLVM text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from epirun.engine.codegen.ir import (
    POINTER,
    REAL,
    WORD,
    InstructionWriter,
    Lines,
    Place,
    Value,
    operand_list,
)
from epirun.engine.codegen.memory import Cell, LaneArray
from epirun.engine.codegen.subnormals import flushing_subnormals

# The most lines in a block and in an optimised function, by whether the function is repetitive.
_LONGEST_BLOCK, _MOST_OPTIMISED_LINES = {True: 60, False: 400}, {True: 25_000, False: 150_000}
_MOST_UNCUT_LINES = 8000


class FunctionBuilder(InstructionWriter):
    """One function that is being written. `arguments` gives the kind of each by name.

    All lanes take the same branches. Code that should act on some lanes only must use a mask.
    """

    def __init__(self, width: int, word_masks: bool = False, /, **arguments: str) -> None:
        super().__init__(width, word_masks)
        self.arguments = {n: Value(self, k, False, f"%{n}", False) for n, k in arguments.items()}
        self._entry: list[str] = []
        self.is_repetitive = False  # as with groups, where a short config gives a long function

    def call(self, function: Value, *args: Value) -> None:
        """Call a function that is already compiled."""
        self.write(f"call void {function.name}({operand_list(args)})")

    def local(self, start: Value | None = None, kind: str = REAL, is_vector: bool = True) -> Cell:
        """A new local variable. If `start` is given, it has that value and its kind."""
        if start is not None:
            kind, is_vector = start.kind, start.is_vector
        cell = Cell(self._allocate(self.type(kind, is_vector)), kind, is_vector)
        if start is not None:
            cell.set(start)
        return cell

    def lasting(self, number: int) -> Cell:
        """A new local word, which is given its first value only when the function is entered."""
        cell = self.local(kind=WORD, is_vector=False)
        self._entry.append(f"store {self.constant(number, WORD, False)}, {cell.address}")
        return cell

    def local_array(self, count: int) -> LaneArray:
        """A new local array of `count` vectors."""
        return LaneArray(self._allocate(f"[{max(count, 1) * self.width} x double]"))

    def _allocate(self, of: str) -> Value:
        name = f"%{self._new_name('local')}"
        self._entry.append(f"{name} = alloca {of}, align 64")
        return Value(self, POINTER, False, name, True)

    def place_prologue(self, *settled: Value) -> list[Value]:
        """Put the prologue here, and return `settled` marked as loop invariant.

        Every loop-invariant value is computed at this point, even if it is asked for later.
        """
        self._lines.append(self._prologue)
        return [Value(self, value.kind, value.is_vector, value.name, True) for value in settled]

    def place(self) -> Place:
        """This point in the code, for `writing_at`."""
        self._lines.append(lines := Lines())
        return Place(lines, len(self._scopes))

    @contextmanager
    def writing_at(self, place: Place) -> Iterator[None]:
        """Write the body at an earlier place, whose branch or loop must still be open."""
        here = self._lines, self._scopes
        # What has been written since the place cannot be used there, so only outer scopes count.
        self._lines, self._scopes = place.lines, [*self._scopes[: place.depth - 1], {}]
        yield
        self._lines, self._scopes = here

    @contextmanager
    def holding(self, values: Iterable[Value]) -> Iterator[None]:
        """Write here, and so before any loop in the body, what depends only on these values."""
        self._held, self._before_loop = {value.name for value in values}, self.place()
        yield
        self._held, self._before_loop = set(), None

    def _branch(self, mask: Value, yes: str, no: str, weights: str = "") -> None:
        self.write(f"br i1 {mask.any().name}, label %{yes}, label %{no}{weights}")

    @contextmanager
    def _scope(self) -> Iterator[None]:
        """A block whose results cannot be shared with the code after it, as it may not run."""
        self._scopes.append({})
        yield
        self._scopes.pop()

    def when(self, mask: Value, rare: bool = True) -> AbstractContextManager[None]:
        """Skip the body unless the mask is true in some lane."""
        return self._conditional(mask, runs_if_any=True, rare=rare)

    def unless(self, mask: Value) -> AbstractContextManager[None]:
        """Skip the body if the mask is true in some lane, which should be rare."""
        return self._conditional(mask, runs_if_any=False, rare=True)

    @contextmanager
    def _conditional(self, mask: Value, runs_if_any: bool, rare: bool) -> Iterator[None]:
        body, after = self._new_name("then"), self._new_name("after")
        if_any, if_none = (body, after) if runs_if_any else (after, body)
        self._branch(mask, if_any, if_none, ", !prof !0" * rare)
        self.write(f"{body}:")
        with self._scope():
            yield
        self.write(f"br label %{after}\n{after}:")

    @contextmanager
    def loop(self) -> Iterator[Loop]:
        """Repeat the body until its `Loop.continue_while` ends it."""
        top, after = self._new_name("loop"), self._new_name("after")
        self.write(f"br label %{top}\n{top}:")
        with self._scope():
            yield Loop(self, after)
        self.write(f"br label %{top}\n{after}:")

    @contextmanager
    def count(self, first: Value | int, stop: Value | int) -> Iterator[Value]:
        """Repeat the body for each index from `first` up to, but not including, `stop`."""
        counter = self.local(kind=WORD, is_vector=False)
        counter.set(first)
        with self.loop() as loop:
            index = counter.get()
            loop.continue_while(index < stop)
            yield index
            counter.set(index + 1)

    def return_if_set(self, flag: Value) -> None:
        """Return from the function if another thread has set the word at this address."""
        raised = self.effect(WORD, False, f"load volatile i64, {flag}") > 0
        label = self._new_name("on")
        self._branch(raised, "leave", label, ", !prof !0")
        self.write(f"{label}:")

    @property
    def is_huge(self) -> bool:
        """Whether the function is so long that optimising it would take longer than most runs."""
        length = sum("= sext " not in line for line in self._lines)  # masks need no instruction
        return length > _MOST_OPTIMISED_LINES[self.is_repetitive]

    def text(self, triple: str) -> str:
        """The finished function, named `kernel`, as an LLVM module for this architecture."""
        typed = (
            f"{v.kind}{' noalias' * (v.kind == POINTER)} {v.name}" for v in self.arguments.values()
        )
        body = list(_flattened(self._lines))
        if self.is_repetitive or len(body) > _MOST_UNCUT_LINES:
            lines = "\n".join(body).split("\n")
            body = list(_in_short_blocks(lines, _LONGEST_BLOCK[self.is_repetitive]))
        enter, leave, declarations = flushing_subnormals(triple)
        function = [f"define void @kernel({', '.join(typed)}) #0 {{", *self._entry, enter, *body]
        ending = ["br label %leave", "leave:", leave, "ret void", "}", declarations, _FOOTER]
        return "\n".join([*self._globals.values(), *function, *ending])


def _flattened(lines: Lines) -> Iterator[str]:
    for line in lines:
        if isinstance(line, str):
            yield line
        else:
            yield from _flattened(line)


def _in_short_blocks(lines: list[str], longest: int) -> Iterator[str]:
    """The lines, with long runs cut by a jump that costs nothing and that LLVM cannot remove.

    The time to select and schedule instructions grows faster than the length of their block.
    """
    length = 0
    for number, line in enumerate(lines):
        length = 0 if line.endswith(":") else length + 1
        if length > longest:
            length = 0
            yield f'callbr void asm "", ""() to label %cut{number} []\ncut{number}:'
        yield line


@dataclass(frozen=True)
class Loop:
    """A loop that is being written, with the label that follows it."""

    code: FunctionBuilder
    after: str

    def continue_while(self, mask: Value, rare: bool = False) -> None:
        """Leave the loop here if the mask is true in no lane."""
        label = self.code._new_name("on")
        self.code._branch(mask, label, self.after, ", !prof !0" * rare)
        self.code.write(f"{label}:")

    def leave_if(self, mask: Value) -> None:
        """Leave the loop here if the mask is true in some lane, which should be rare."""
        label = self.code._new_name("on")
        self.code._branch(mask, self.after, label, ", !prof !0")
        self.code.write(f"{label}:")


# Without `alignstack`, a vector on the stack may straddle two cache lines, or two pages.
_FOOTER = """\
attributes #0 = { nounwind alignstack=64
    "prefer-vector-width"="512" "min-legal-vector-width"="512" }
!0 = !{!"branch_weights", i32 1, i32 200}"""
