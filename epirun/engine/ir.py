"""Arithmetic on Python objects that writes LLVM's intermediate representation.

Nothing here is fused or reordered behind the writer's back, so every CPU gives the same bits.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce

REAL, WORD, MASK, POINTER = "double", "i64", "i1", "ptr"
_SUFFIX = {REAL: "f64", WORD: "i64", MASK: "i1"}


def _binary(
    real: str, word: str, swap: bool = False, compare: bool = False
) -> Callable[[Value, Value | float], Value]:
    def method(self: Value, other: Value | float) -> Value:
        a, b = self.code.alike(self, other)[:: -1 if swap else 1]
        op = real if a.kind == REAL else word
        return self.code.pure(MASK if compare else a.kind, a.wide, f"{op} {a}, {b.name}", a, b)

    return method


@dataclass(frozen=True, eq=False)
class Value:
    """A number in every lane if `wide`, else one for all. `fixed` ones never change in time."""

    code: Code
    kind: str
    wide: bool
    name: str
    fixed: bool

    def __str__(self) -> str:
        return f"{self.code.type(self.kind, self.wide)} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("a kernel's value is not known while it is being written")

    __add__ = __radd__ = _binary("fadd", "add")
    __mul__ = __rmul__ = _binary("fmul", "mul")
    __sub__, __rsub__ = _binary("fsub", "sub"), _binary("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _binary("fdiv", ""), _binary("fdiv", "", swap=True)
    __and__, __or__, __xor__ = _binary("", "and"), _binary("", "or"), _binary("", "xor")
    __lshift__, __rshift__ = _binary("", "shl"), _binary("", "lshr")
    __lt__ = _binary("fcmp olt", "icmp slt", compare=True)
    __le__ = _binary("fcmp ole", "icmp sle", compare=True)
    __gt__ = _binary("fcmp ogt", "icmp sgt", compare=True)
    __ge__ = _binary("fcmp oge", "icmp sge", compare=True)
    equals = _binary("fcmp oeq", "icmp eq", compare=True)

    def __neg__(self) -> Value:
        return self.code.pure(REAL, self.wide, f"fneg {self}", self)

    def __invert__(self) -> Value:
        return self ^ 1

    def __abs__(self) -> Value:
        return intrinsic("fabs", self)

    def cast(self, how: str, kind: str) -> Value:
        return self.code.pure(
            kind, self.wide, f"{how} {self} to {self.code.type(kind, self.wide)}", self
        )

    def bits(self) -> Value:
        return self.cast("bitcast", WORD)

    def from_bits(self) -> Value:
        return self.cast("bitcast", REAL)

    def any(self) -> Value:
        if not self.wide:
            return self
        callee = self.code.declare(f"llvm.vector.reduce.or.v{self.code.width}i1", MASK, self)
        return self.code.pure(MASK, False, f"call i1 {callee}({self})", self)


def intrinsic(name: str, first: Value, *others: Value | float) -> Value:
    code = first.code
    args = code.alike(first, *others)
    suffix = (f"v{code.width}" if args[0].wide else "") + _SUFFIX[first.kind]
    result = code.type(first.kind, args[0].wide)
    callee = code.declare(f"llvm.{name}.{suffix}", result, *args)
    return code.pure(first.kind, args[0].wide, f"call {result} {callee}({_listed(args)})", *args)


def fma(a: Value, b: Value | float, c: Value | float) -> Value:
    """a*b + c, rounded once."""
    return intrinsic("fma", a, b, c)


def sqrt(x: Value) -> Value:
    return intrinsic("sqrt", x)


def floor(x: Value) -> Value:
    return intrinsic("floor", x)


def where(mask: Value, yes: Value | float, no: Value | float) -> Value:
    code = mask.code
    if not isinstance(yes, Value) and not isinstance(no, Value):
        yes = code.constant(yes, REAL, mask.wide)
    a, b = code.alike(yes, no)
    if mask.wide:
        a, b = code.widen(a), code.widen(b)
    return code.pure(a.kind, a.wide, f"select {mask}, {a}, {b}", mask, a, b)


def lesser(a: Value, b: Value | float) -> Value:
    """The minimum; `b` if either is NaN."""
    return where(a < b, a, b)


def greater(a: Value, b: Value | float) -> Value:
    """The maximum; `b` if either is NaN."""
    return where(a > b, a, b)


def clamp(x: Value, low: Value | float, high: Value | float) -> Value:
    """NaN becomes `low`."""
    return lesser(greater(x, low), high)


def sum_of(values: Iterable[Value]) -> Value:
    return reduce(lambda a, b: a + b, values)


def _listed(values: Iterable[Value]) -> str:
    return ", ".join(map(str, values))


@dataclass(frozen=True)
class Cell:
    """A place in memory: the only way for a value to leave a branch or a loop."""

    address: Value
    kind: str = REAL
    wide: bool = True

    def get(self) -> Value:
        code = self.address.code
        return code.effect(self.kind, self.wide, self._load())

    def get_fixed(self) -> Value:
        return self.address.code.pure(self.kind, self.wide, self._load(), self.address)

    def _load(self) -> str:
        return f"load {self.address.code.type(self.kind, self.wide)}, {self.address}, align 8"

    def set(self, value: Value | float, mask: Value | None = None) -> None:
        code = self.address.code
        if not isinstance(value, Value):
            value = code.constant(value, self.kind, self.wide)
        if mask is not None:
            value = where(mask, value, self.get())
        code.write(f"store {code.widen(value) if self.wide else value}, {self.address}, align 8")


@dataclass(frozen=True)
class Rows:
    """Memory that holds one number for each lane in each row."""

    address: Value

    def __getitem__(self, row: Value | int) -> Cell:
        return Cell(self.address.code.offset(self.address, row * self.address.code.width))

    def gather(self, row: Value) -> Value:
        """Each lane reads its own row."""
        code = self.address.code
        return code.gather(self.address, row * code.width + code.lane_numbers())

    def scatter(self, row: Value, value: Value) -> None:
        code = self.address.code
        places = code.offset(self.address, row * code.width + code.lane_numbers())
        args = [value, places, code.constant(8, "i32", False), code.constant(1, MASK)]
        callee = code.declare(
            f"llvm.masked.scatter.v{code.width}f64.v{code.width}p0", "void", *args
        )
        code.write(f"call void {callee}({_listed(args)})")


class Code:
    """One function being written. Work on fixed values moves to the prologue by itself."""

    def __init__(self, width: int, **arguments: str) -> None:
        self.width = width
        self.arguments = {n: Value(self, k, False, f"%{n}", False) for n, k in arguments.items()}
        self._globals: dict[str, str] = {}
        self._tables: dict[tuple[float, ...], str] = {}
        self._entry: list[str] = []
        self._prologue: list[str] = []
        self._lines: list[str | list[str]] = []
        self._scopes: list[dict[str, Value]] = [{}]
        self._count = 0

    def type(self, kind: str, wide: bool) -> str:
        return f"<{self.width} x {kind}>" if wide else kind

    def constant(self, number: float, kind: str = REAL, wide: bool = True) -> Value:
        if kind == REAL:
            digits = "0x" + struct.pack(">d", number).hex()
        else:
            digits = str((int(number) + 2**63) % 2**64 - 2**63)
        return Value(self, kind, wide, f"splat ({kind} {digits})" if wide else digits, True)

    def lane_numbers(self) -> Value:
        return Value(
            self, WORD, True, f"<{', '.join(f'i64 {k}' for k in range(self.width))}>", True
        )

    def alike(self, *operands: Value | float) -> list[Value]:
        known = [operand for operand in operands if isinstance(operand, Value)]
        kind, wide = known[0].kind, any(value.wide for value in known)
        values = [v if isinstance(v, Value) else self.constant(v, kind, wide) for v in operands]
        return [self.widen(value) for value in values] if wide else values

    def widen(self, value: Value) -> Value:
        if value.wide:
            return value
        vector = self.type(value.kind, True)
        first = self.pure(value.kind, True, f"insertelement {vector} poison, {value}, i32 0", value)
        spread = f"shufflevector {first}, {vector} poison, <{self.width} x i32> zeroinitializer"
        return self.pure(value.kind, True, spread, first)

    def pure(self, kind: str, wide: bool, instruction: str, *operands: Value) -> Value:
        for scope in self._scopes:
            if instruction in scope:
                return scope[instruction]
        fixed = all(operand.fixed for operand in operands)
        value = Value(self, kind, wide, f"%{self._fresh('v')}", fixed)
        (self._prologue if fixed else self._lines).append(f"{value.name} = {instruction}")
        self._scopes[0 if fixed else -1][instruction] = value
        return value

    def effect(self, kind: str, wide: bool, instruction: str) -> Value:
        value = Value(self, kind, wide, f"%{self._fresh('v')}", False)
        self.write(f"{value.name} = {instruction}")
        return value

    def write(self, line: str) -> None:
        self._lines.append(line)

    def declare(self, name: str, result: str, *args: Value) -> str:
        types = ", ".join(self.type(arg.kind, arg.wide) for arg in args)
        self._globals[name] = f"declare {result} @{name}({types})"
        return f"@{name}"

    def offset(self, address: Value, index: Value | int) -> Value:
        at = index if isinstance(index, Value) else self.constant(index, WORD, False)
        return self.pure(POINTER, at.wide, f"getelementptr double, {address}, {at}", address, at)

    def gather(self, address: Value, index: Value) -> Value:
        vector, poison = self.type(REAL, True), Value(self, REAL, True, "poison", True)
        args = [
            self.offset(address, index),
            self.constant(8, "i32", False),
            self.constant(1, MASK),
            poison,
        ]
        callee = self.declare(f"llvm.masked.gather.v{self.width}f64.v{self.width}p0", vector, *args)
        return self.effect(REAL, True, f"call {vector} {callee}({_listed(args)})")

    def table(self, numbers: tuple[float, ...]) -> Value:
        name = self._tables.setdefault(numbers, f"table{len(self._tables)}")
        if name not in self._globals:
            items = _listed(self.constant(number, REAL, False) for number in numbers)
            self._globals[name] = f"@{name} = private constant [{len(numbers)} x double] [{items}]"
        return Value(self, POINTER, False, f"@{name}", True)

    def local(self, start: Value | None = None, kind: str = REAL, wide: bool = True) -> Cell:
        if start is not None:
            kind, wide = start.kind, start.wide
        cell = Cell(self._allocate(self.type(kind, wide)), kind, wide)
        if start is not None:
            cell.set(start)
        return cell

    def local_rows(self, count: int) -> Rows:
        return Rows(self._allocate(f"[{max(count, 1) * self.width} x double]"))

    def _allocate(self, of: str) -> Value:
        name = f"%{self._fresh('local')}"
        self._entry.append(f"{name} = alloca {of}, align 64")
        return Value(self, POINTER, False, name, True)

    def place_prologue(self, *settled: Value) -> list[Value]:
        """Fixed values are worked out here; these values count as fixed from now on."""
        self._lines.append(self._prologue)
        return [Value(self, value.kind, value.wide, value.name, True) for value in settled]

    def _fresh(self, stem: str) -> str:
        self._count += 1
        return f"{stem}{self._count}"

    def _branch(self, mask: Value, yes: str, no: str, odds: str = "") -> None:
        self.write(f"br i1 {mask.any().name}, label %{yes}, label %{no}{odds}")

    @contextmanager
    def _scope(self) -> Iterator[None]:
        self._scopes.append({})
        yield
        self._scopes.pop()

    @contextmanager
    def when(self, mask: Value) -> Iterator[None]:
        """Skip the body unless the mask is true in some lane, which should be rare."""
        body, after = self._fresh("then"), self._fresh("after")
        self._branch(mask, body, after, ", !prof !0")
        self.write(f"{body}:")
        with self._scope():
            yield
        self.write(f"br label %{after}\n{after}:")

    @contextmanager
    def loop(self) -> Iterator[Loop]:
        top, after = self._fresh("loop"), self._fresh("after")
        self.write(f"br label %{top}\n{top}:")
        with self._scope():
            yield Loop(self, after)
        self.write(f"br label %{top}\n{after}:")

    @contextmanager
    def count(self, first: Value | int, stop: Value | int) -> Iterator[Value]:
        counter = self.local(kind=WORD, wide=False)
        counter.set(first)
        with self.loop() as loop:
            index = counter.get()
            loop.go_on_while(index < stop)
            yield index
            counter.set(index + 1)

    def return_if_set(self, flag: Value) -> None:
        raised = self.effect(WORD, False, f"load volatile i64, {flag}") > 0
        label = self._fresh("on")
        self._branch(raised, "leave", label, ", !prof !0")
        self.write(f"{label}:")

    def text(self, flush_subnormals: bool) -> str:
        typed = (
            f"{v.kind}{' noalias' * (v.kind == POINTER)} {v.name}" for v in self.arguments.values()
        )
        body = [line if isinstance(line, str) else "\n".join(line) for line in self._lines]
        enter, leave = _FLUSH_ON_X86 if flush_subnormals else ("", "")
        function = [f"define void @kernel({', '.join(typed)}) #0 {{", *self._entry, enter, *body]
        ending = ["br label %leave", "leave:", leave, "ret void", "}", _FOOTER]
        return "\n".join([*self._globals.values(), *function, *ending])


@dataclass(frozen=True)
class Loop:
    code: Code
    after: str

    def go_on_while(self, mask: Value, rare: bool = False) -> None:
        """Leave the loop here if the mask is true in no lane."""
        label = self.code._fresh("on")
        self.code._branch(mask, label, self.after, ", !prof !0" * rare)
        self.code.write(f"{label}:")


# Subnormal results cost a hundred cycles on some x86 CPUs, so the kernel has them flushed to zero.
_FLUSH_ON_X86 = (
    """%modes = alloca i32
call void @llvm.x86.sse.stmxcsr(ptr %modes)
%callers = load i32, ptr %modes
%flushing = or i32 %callers, 32768
store i32 %flushing, ptr %modes
call void @llvm.x86.sse.ldmxcsr(ptr %modes)""",
    """store i32 %callers, ptr %modes
call void @llvm.x86.sse.ldmxcsr(ptr %modes)""",
)
_FOOTER = """declare void @llvm.x86.sse.stmxcsr(ptr)
declare void @llvm.x86.sse.ldmxcsr(ptr)
attributes #0 = { nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" }
!0 = !{!"branch_weights", i32 1, i32 200}"""
