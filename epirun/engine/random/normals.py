"""Standard normal numbers in bulk, which is often half of a step's work.

They are made four at a time, in two stages that are each short enough to keep the CPU busy. The
method is that of Box and Muller (1958), with one logarithm for two pairs: two independent
exponentials are a gamma variate, -log(u1 u2), split at a uniform point. Each uniform has 32 bits,
and the logarithm, sine and cosine are worked out to about that precision: a number is within 1e-9
of the exact transform, and the largest possible is 9.5.
"""

from __future__ import annotations

import math
from functools import cache

from epirun.engine.codegen.ir import POINTER, WORD, Value, fma, sqrt, where
from epirun.engine.codegen.jit import Function, Target
from epirun.engine.codegen.math import ONE_BITS, log_of_positive, sin_cos_to_ten_digits
from epirun.engine.codegen.memory import Cell, LaneArray
from epirun.engine.codegen.writer import FunctionBuilder
from epirun.engine.random.streams import Stream

_TWO_TO_52_BITS = 0x4330000000000000


def begin_four(stream: Stream, variance: Value, out: LaneArray) -> None:
    """Draw the bits of four normal numbers, and work out the squared radii of their two pairs.

    These and the unused bits wait in the four vectors of `out`, which the normals will fill.
    """
    radii, angles, split = stream.words(3, None)
    u1, u2 = _halves(radii, 0.5)
    both = log_of_positive(u1 * u2, power_of_two=-64, digits=10) * (-2 * variance)
    first = fma(both, ((split & (2**52 - 1)) | ONE_BITS).from_bits(), -both)
    for row, value in enumerate((first, angles.from_bits(), both - first, split.from_bits())):
        out[row].set(value)


def finish_four(out: LaneArray) -> None:
    """Turn what `begin_four` left into four normal numbers, with mean zero."""
    first, angles, second, spare = (out[row].get() for row in range(4))
    for pair, (squared, angle) in enumerate(
        zip((first, second), _halves(angles.bits(), -(2**31)), strict=True)
    ):
        sine, cosine = sin_cos_to_ten_digits(angle, unit=math.pi / 2**33)
        # The angle lies in one quadrant; two spare bits choose which.
        radius = (sqrt(squared).bits() ^ ((spare.bits() << pair) & 2**63)).from_bits()
        is_turned = (spare.bits() << (2 + pair)) < 0
        out[2 * pair].set(radius * where(is_turned, sine, cosine))
        out[2 * pair + 1].set(radius * where(is_turned, cosine, sine))


def four_at(out: LaneArray, number: Value) -> LaneArray:
    """The vectors of one four in an array of them."""
    return LaneArray(out[4 * number].address)


@cache
def normals_function(target: Target) -> Function:
    """The compiled function that makes fours of normal numbers in `out`, of the given `variance`.

    It begins the fours from `begun` to before `to_begin`, which advances the generator that `state`
    points to. Then it finishes those from `finished` to before `to_finish`.
    """
    pointers = dict.fromkeys(("state", "variance", "out"), POINTER)
    counts = dict.fromkeys(("begun", "to_begin", "finished", "to_finish"), WORD)
    code = FunctionBuilder(target.width, target.word_masks, **pointers, **counts)
    code.place_prologue()
    given = code.arguments
    out, variance = LaneArray(given["out"]), Cell(given["variance"]).get()
    in_memory = [Cell(LaneArray(given["state"])[row].address, WORD) for row in range(4)]
    state = [code.local(cell.get()) for cell in in_memory]
    with code.holding([variance]), code.count(given["begun"], given["to_begin"]) as number:
        begin_four(Stream(state), variance, four_at(out, number))
    with code.count(given["finished"], given["to_finish"]) as number:
        finish_four(four_at(out, number))
    for cell, latest in zip(in_memory, state, strict=True):
        cell.set(latest.get())
    return Function(code, target)


def _halves(word: Value, shift: float) -> list[Value]:
    """The high and the low 32 bits as numbers, each plus `shift`."""
    high, low = ((half | _TWO_TO_52_BITS).from_bits() for half in (word >> 32, word & (2**32 - 1)))
    return [high - (2.0**52 - shift), low - (2.0**52 - shift)]
