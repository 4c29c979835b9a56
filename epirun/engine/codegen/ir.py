"""Arithmetic on Python objects that writes LLVM's intermediate representation.

Operations are fused or reordered only where the caller asks for it, so every CPU gives the same
bits.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce

# LLVM's types for a number, a 64-bit integer, a truth value and an address.
REAL, WORD, MASK, POINTER = "double", "i64", "i1", "ptr"
# A mask as LLVM's own instructions take it, whatever form `MASK` has.
FLAGS = "flags"
_SUFFIX = {REAL: "f64", WORD: "i64"}

Lines = list["str | Lines"]


def _binary(
    real: str, word: str, swap: bool = False, compare: bool = False
) -> Callable[[Value, Value | float], Value]:
    """An operator of `Value`, from the names of its instructions for reals and for words."""

    def method(self: Value, other: Value | float) -> Value:
        a, b = self.code.promote(self, other)[:: -1 if swap else 1]
        op = real if a.kind == REAL else word
        if compare:
            return self.code.comparison(f"{op} {a}, {b.name}", a, b)
        return self.code.pure(a.kind, a.is_vector, f"{op} {a}, {b.name}", a, b)

    return method


@dataclass(frozen=True, eq=False)
class Value:
    """A number that the compiled code will compute. Arithmetic on it writes instructions.

    It has one number for each lane if `is_vector`, and otherwise one for all lanes. It is
    `loop_invariant` if it stays the same while a group of paths is advanced.
    """

    code: InstructionWriter
    kind: str
    is_vector: bool
    name: str
    loop_invariant: bool

    def __str__(self) -> str:
        return f"{self.code.type(self.kind, self.is_vector)} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("a kernel's value is not known while it is being written")

    __add__ = __radd__ = _binary("fadd", "add")
    _times = _binary("fmul", "mul")
    __sub__, __rsub__ = _binary("fsub", "sub"), _binary("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _binary("fdiv", ""), _binary("fdiv", "", swap=True)
    _and, __or__, __xor__ = _binary("", "and"), _binary("", "or"), _binary("", "xor")
    __lshift__, __rshift__ = _binary("", "shl"), _binary("", "lshr")
    __lt__ = _binary("fcmp olt", "icmp slt", compare=True)
    __le__ = _binary("fcmp ole", "icmp sle", compare=True)
    __gt__ = _binary("fcmp ogt", "icmp sgt", compare=True)
    __ge__ = _binary("fcmp oge", "icmp sge", compare=True)
    equals = _binary("fcmp oeq", "icmp eq", compare=True)

    def __neg__(self) -> Value:
        if (plain := self.code.inverses.get(self.name)) is not None:
            return plain
        negated = self.code.pure(REAL, self.is_vector, f"fneg {self}", self)
        self.code.inverses[negated.name] = self
        return negated

    def __mul__(self, other: Value | float) -> Value:
        """The product, with minus signs taken out: what leaves one state often enters another."""
        if (plain := self.code.inverses.get(self.name)) is not None:
            return -(plain * other)
        if isinstance(other, Value) and (plain := self.code.inverses.get(other.name)) is not None:
            return -(self * plain)
        return self._times(other)

    __rmul__ = __mul__

    def __and__(self, other: Value | float) -> Value:
        a, b = self.code.promote(self, other)
        true = self.code.constant(1, MASK).name if self.kind == MASK else None
        return b if a.name in (true, b.name) else a if b.name == true else a._and(b)

    def __invert__(self) -> Value:
        inverse = self ^ 1
        self.code.inverses[inverse.name] = self
        return inverse

    def __abs__(self) -> Value:
        return intrinsic("fabs", self.code.inverses.get(self.name, self))

    def cast(self, how: str, kind: str) -> Value:
        """The value converted to another kind by the LLVM instruction `how`."""
        return self.code.pure(
            kind, self.is_vector, f"{how} {self} to {self.code.type(kind, self.is_vector)}", self
        )

    def bits(self) -> Value:
        """The 64 bits of a real, as a word."""
        return self.cast("bitcast", WORD)

    def from_bits(self) -> Value:
        """The real that has this word's 64 bits."""
        return self.cast("bitcast", REAL)

    def any(self) -> Value:
        """Whether this mask is true in at least one lane."""
        if not self.is_vector:
            return self
        return self.code.any_lane(self)


@dataclass(frozen=True)
class Place:
    """A point in the code to which instructions can be added later."""

    lines: Lines
    depth: int  # the number of scopes that are open there


class InstructionWriter:
    """The writer of single instructions. `FunctionBuilder` adds branches and loops to it.

    An instruction is written only once, however often it is asked for. One whose operands are all
    loop invariant goes to the prologue, which runs before the loop over time.

    With `word_masks`, a mask has 64 equal bits in each lane. That is what comparisons give on a CPU
    without mask registers, where LLVM would otherwise spend much time packing and unpacking them.
    """

    def __init__(self, width: int, word_masks: bool = False) -> None:
        self.width, self.word_masks = width, word_masks
        self.inverses: dict[str, Value] = {}  # what `~` or `-` was applied to, by its result
        self._flags: dict[str, Value] = {}  # of the word masks that come straight from a comparison
        self._globals: dict[str, str] = {}
        self._tables: dict[tuple[float, ...], str] = {}
        self._prologue: Lines = []
        self._lines: Lines = []
        # The names of the values that an inner loop does not change, and the place before it.
        self._held: set[str] = set()
        self._before_loop: Place | None = None
        # The instructions already written, for each branch or loop that is open.
        self._scopes: list[dict[str, Value]] = [{}]
        self._count = 0

    def type(self, kind: str, is_vector: bool) -> str:
        """The name of a type in LLVM."""
        if kind in (MASK, FLAGS):
            kind = WORD if kind == MASK and is_vector and self.word_masks else MASK
        return f"<{self.width} x {kind}>" if is_vector else kind

    def constant(self, number: float, kind: str = REAL, is_vector: bool = True) -> Value:
        if kind == REAL:
            digits = "0x" + struct.pack(">d", number).hex()
        elif kind == MASK and is_vector and self.word_masks:
            return Value(self, kind, True, f"splat ({WORD} {-int(number)})", True)
        else:
            digits = str((int(number) + 2**63) % 2**64 - 2**63)
        name = f"splat ({self.type(kind, False)} {digits})" if is_vector else digits
        return Value(self, kind, is_vector, name, True)

    def comparison(self, instruction: str, a: Value, b: Value) -> Value:
        """The mask that a comparison instruction gives."""
        if not (a.is_vector and self.word_masks):
            return self.pure(MASK, a.is_vector, instruction, a, b)
        flags = self.pure(FLAGS, True, instruction, a, b)
        mask = flags.cast("sext", MASK)
        self._flags[mask.name] = flags
        return mask

    def flags(self, mask: Value) -> Value:
        """The mask with one bit in each lane."""
        if not (mask.is_vector and self.word_masks):
            return mask
        known = self._flags.get(mask.name)
        if known is not None:
            return known
        return self.pure(FLAGS, True, f"icmp slt {mask}, zeroinitializer", mask)

    def any_lane(self, mask: Value) -> Value:
        """Whether a mask is true in at least one lane."""
        if not self.word_masks:
            callee = self.declare(f"llvm.vector.reduce.or.v{self.width}i1", MASK, mask)
            return self.pure(MASK, False, f"call i1 {callee}({mask})", mask)
        inverse = self.inverses.get(mask.name)
        return self._joined("or", mask) if inverse is None else ~self._joined("and", inverse)

    def _joined(self, operation: str, mask: Value) -> Value:
        """The `and` or the `or` of a word mask's lanes. It is halved until it fits one register."""
        lanes, name = self.width, mask.name

        def step(instruction: str) -> str:
            return self.pure(WORD, False, instruction, mask).name

        while lanes > 4 and lanes % 2 == 0:
            whole, lanes = f"<{lanes} x i64>", lanes // 2
            low, high = (
                step(f"shufflevector {whole} {name}, {whole} poison, <{lanes} x i32> <{picks}>")
                for picks in (
                    ", ".join(f"i32 {first + k}" for k in range(lanes)) for first in (0, lanes)
                )
            )
            name = step(f"{operation} <{lanes} x i64> {low}, {high}")
        # If nothing was halved, `flags` shares this instruction, so it must have that kind.
        signs = self.pure(
            FLAGS, True, f"icmp slt <{lanes} x i64> {name}, zeroinitializer", mask
        ).name
        bits = step(f"bitcast <{lanes} x i1> {signs} to i{lanes}")
        test = f"ne i{lanes} {bits}, 0" if operation == "or" else f"eq i{lanes} {bits}, -1"
        return self.pure(MASK, False, f"icmp {test}", mask)

    def lane_numbers(self) -> Value:
        """The vector 0, 1, 2, ..."""
        return Value(
            self, WORD, True, f"<{', '.join(f'i64 {k}' for k in range(self.width))}>", True
        )

    def promote(self, *operands: Value | float) -> list[Value]:
        """The operands as values of one kind, which are all vectors if any of them is."""
        known = [operand for operand in operands if isinstance(operand, Value)]
        kind, is_vector = known[0].kind, any(value.is_vector for value in known)
        values = [
            v if isinstance(v, Value) else self.constant(v, kind, is_vector) for v in operands
        ]
        return [self.broadcast(value) for value in values] if is_vector else values

    def broadcast(self, value: Value) -> Value:
        """The value as a vector, repeated in each lane if it is a scalar."""
        if value.is_vector:
            return value
        if value.kind == MASK and self.word_masks:
            words = self.broadcast(value.cast("sext", WORD))
            return Value(self, MASK, True, words.name, words.loop_invariant)
        vector = self.type(value.kind, True)
        first = self.pure(value.kind, True, f"insertelement {vector} poison, {value}, i32 0", value)
        spread = f"shufflevector {first}, {vector} poison, <{self.width} x i32> zeroinitializer"
        return self.pure(value.kind, True, spread, first)

    def pure(self, kind: str, is_vector: bool, instruction: str, *operands: Value) -> Value:
        """The result of an instruction that depends on its operands alone, and so can be shared."""
        for scope in self._scopes:
            if instruction in scope:
                return scope[instruction]
        loop_invariant = all(operand.loop_invariant for operand in operands)
        value = Value(self, kind, is_vector, f"%{self._new_name('v')}", loop_invariant)
        lines, depth = (self._prologue, 1) if loop_invariant else (self._lines, 0)
        if self._before_loop and not loop_invariant and all(map(self.is_held, operands)):
            lines, depth = self._before_loop.lines, self._before_loop.depth
            self._held.add(value.name)
        lines.append(f"{value.name} = {instruction}")
        self._scopes[depth - 1][instruction] = value
        return value

    def is_held(self, value: Value) -> bool:
        """Whether a value is known to stay the same in the inner loop that is being written."""
        return value.loop_invariant or value.name in self._held

    def is_local(self, address: Value) -> bool:
        """Whether this is the address of a local variable, which may live in a register."""
        return address.name.startswith("%local")

    def first_lane(self, value: Value) -> Value:
        return self.pure(value.kind, False, f"extractelement {value}, i32 0", value)

    def once(self, key: str, write: Callable[[], Value]) -> Value:
        """The result of `write`, unless code under this key has certainly run already."""
        for scope in self._scopes:
            if key in scope:
                return scope[key]
        value = self._scopes[-1][key] = write()
        return value

    def effect(self, kind: str, is_vector: bool, instruction: str) -> Value:
        """The result of an instruction, such as a load, that must run where it is written."""
        value = Value(self, kind, is_vector, f"%{self._new_name('v')}", False)
        self.write(f"{value.name} = {instruction}")
        return value

    def write(self, line: str) -> None:
        self._lines.append(line)

    def declare(self, name: str, result: str, *args: Value) -> str:
        """The name by which to call an LLVM intrinsic, which this declares."""
        types = ", ".join(self.type(arg.kind, arg.is_vector) for arg in args)
        self._globals[name] = f"declare {result} @{name}({types})"
        return f"@{name}"

    def offset(self, address: Value, index: Value | int) -> Value:
        """The address `index` numbers after `address`."""
        at = index if isinstance(index, Value) else self.constant(index, WORD, False)
        return self.pure(
            POINTER, at.is_vector, f"getelementptr double, {address}, {at}", address, at
        )

    def gather(self, address: Value, index: Value, is_constant: bool = False) -> Value:
        """The numbers at `address`, each lane reading at its own index."""
        vector, poison = self.type(REAL, True), Value(self, REAL, True, "poison", True)
        args = [
            self.offset(address, index),
            self.constant(8, "i32", False),
            self.constant(1, FLAGS),
            poison,
        ]
        callee = self.declare(f"llvm.masked.gather.v{self.width}f64.v{self.width}p0", vector, *args)
        call = f"call {vector} {callee}({operand_list(args)})"
        return self.pure(REAL, True, call, *args) if is_constant else self.effect(REAL, True, call)

    def table(self, numbers: tuple[float, ...]) -> Value:
        """The address of a constant array."""
        name = self._tables.setdefault(numbers, f"table{len(self._tables)}")
        if name not in self._globals:
            items = operand_list(self.constant(number, REAL, False) for number in numbers)
            self._globals[name] = f"@{name} = private constant [{len(numbers)} x double] [{items}]"
        return Value(self, POINTER, False, f"@{name}", True)

    def _new_name(self, stem: str) -> str:
        self._count += 1
        return f"{stem}{self._count}"


def intrinsic(name: str, first: Value, *others: Value | float) -> Value:
    """The result of one of LLVM's built-in functions, such as `sqrt`."""
    code = first.code
    args = code.promote(first, *others)
    suffix = (f"v{code.width}" if args[0].is_vector else "") + _SUFFIX[first.kind]
    result = code.type(first.kind, args[0].is_vector)
    callee = code.declare(f"llvm.{name}.{suffix}", result, *args)
    return code.pure(
        first.kind, args[0].is_vector, f"call {result} {callee}({operand_list(args)})", *args
    )


def fma(a: Value, b: Value | float, c: Value | float) -> Value:
    """a*b + c, rounded once."""
    return intrinsic("fma", a, b, c)


def sqrt(x: Value) -> Value:
    return intrinsic("sqrt", x)


def floor(x: Value) -> Value:
    return intrinsic("floor", x)


def where(mask: Value, yes: Value | float, no: Value | float) -> Value:
    """`yes` in the lanes where the mask is true, and `no` in the others. Both are computed."""
    code = mask.code
    if not isinstance(yes, Value) and not isinstance(no, Value):
        yes = code.constant(yes, REAL, mask.is_vector)
    a, b = code.promote(yes, no)
    if mask.is_vector:
        a, b = code.broadcast(a), code.broadcast(b)
    return code.pure(a.kind, a.is_vector, f"select {code.flags(mask)}, {a}, {b}", mask, a, b)


def lesser(a: Value, b: Value | float) -> Value:
    """The minimum; `b` if either is NaN."""
    return where(a < b, a, b)


def greater(a: Value, b: Value | float) -> Value:
    """The maximum; `b` if either is NaN."""
    return where(a > b, a, b)


def clamp(x: Value, low: Value | float, high: Value | float) -> Value:
    """`x` limited to the range from `low` to `high`. NaN becomes `low`."""
    return lesser(greater(x, low), high)


def all_of(masks: Iterable[Value]) -> Value:
    """The lanes that are in every one of the masks."""
    return reduce(lambda a, b: a & b, dict.fromkeys(masks))


def least_lane(words: Value) -> Value:
    """The least of a vector's words."""
    callee = words.code.declare(f"llvm.vector.reduce.smin.v{words.code.width}i64", WORD, words)
    return words.code.pure(WORD, False, f"call i64 {callee}({words})", words)


def sum_of(values: Iterable[Value]) -> Value:
    """The sum, added from left to right."""
    return reduce(lambda a, b: a + b, values)


def operand_list(values: Iterable[Value]) -> str:
    """The values as LLVM writes a call's arguments."""
    return ", ".join(map(str, values))
