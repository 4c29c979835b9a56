"""The rows of a path's memory, and the role of each.

Everything that a path needs from one call of the kernel to the next is one number in one row. The
exceptions are the past of its delayed states (see `delays.py`), and its supply of normal numbers,
which a copy never takes along (see `steppers/supply.py`). A kernel has just the rows that its
system and scheme use.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


class Role(Enum):
    """What a row is for, which decides whether a copy of a path takes it along."""

    # Where the path is. Its future depends on its past through these rows alone.
    STATE = "state"
    # Generator states, and numbers drawn ahead of their use. Two paths that share these have the
    # same future, so resampling must not copy them.
    RANDOM = "random"
    # A number that Python writes before the run and the kernel only reads.
    INPUT = "input"
    # A statistic of the path so far. It has no effect on the path.
    MEASURE = "measure"


@dataclass(frozen=True)
class Row:
    """One number in each path's memory. `of` tells rows of one kind apart, as by a state's name."""

    role: Role
    kind: str
    of: str | int = ""

    def __str__(self) -> str:
        return self.kind if self.of == "" else f"{self.kind} of {self.of}"


# A `Status`, and the index of the state or rate that made the path fail.
STATUS = Row(Role.STATE, "status")
CULPRIT = Row(Role.STATE, "culprit")
# The number of the latest step in the ring buffer of delayed states.
RECORDED_STEP = Row(Role.STATE, "recorded_step")
# How many pieces have been tried beyond one for each step. It decides when implicit ones begin.
EXTRA_PIECES = Row(Role.STATE, "extra_pieces")
# 1 once the first time discontinuity has been looked for.
DISCONTINUITY_SOUGHT = Row(Role.STATE, "discontinuity_sought")

# The time of the next regime switch. It was drawn at the rate of the path's present regime, so it
# must be drawn again if the path is given another regime.
NEXT_REGIME_SWITCH = Row(Role.RANDOM, "next_regime_switch")

# The time since which the infected total has been below the threshold, or infinity.
EXTINCT_SINCE = Row(Role.MEASURE, "extinct_since")
# How often a non-negative state was negative, under a scheme that allows it.
WENT_NEGATIVE = Row(Role.MEASURE, "went_negative")
# How often square-root noise was reduced by the rule at zero.
BOUNDARY_HITS = Row(Role.MEASURE, "boundary_hits")
# The mean time that a piece has advanced the path, between the last two `while_splitting` records.
TIME_PER_PIECE = Row(Role.MEASURE, "time_per_piece")
# 1 if some state was held above underflow, and 1 if such a state then rose again.
ANY_UNDERFLOWED = Row(Role.MEASURE, "any_underflowed")
REBOUNDED = Row(Role.MEASURE, "rebounded")


def value(name: str) -> Row:
    """The present value of time, a state, or anything else that varies along a path."""
    return Row(Role.STATE, "value", name)


def times_fired(event: int) -> Row:
    """How often an event has fired."""
    return Row(Role.STATE, "times_fired", event)


def disarmed(event: int) -> Row:
    """Not 0 if a conditional event has fired and its condition has not been false since."""
    return Row(Role.STATE, "disarmed", event)


def crossing_backlog(owner: str | int) -> Row:
    """A count of the recent crossings of an event or a latch, which says whether they chatter."""
    return Row(Role.STATE, "crossing_backlog", owner)


def value_at_search(name: str) -> Row:
    """A variable's value when the next time discontinuity was last looked for."""
    return Row(Role.STATE, "value_at_search", name)


def generator(stream: str) -> list[Row]:
    """The four 64-bit words of a random stream's state."""
    return [Row(Role.RANDOM, f"{stream}_generator", word) for word in range(4)]


def hazard(jump: int) -> Row:
    """What is left of the exponential draw that a jump's integrated rate must reach."""
    return Row(Role.RANDOM, "hazard", jump)


def constant(name: str) -> Row:
    """A parameter, or a number such as `@step` that describes the run."""
    return Row(Role.INPUT, "constant", name)


def peak(name: str) -> Row:
    """The greatest value so far."""
    return Row(Role.MEASURE, "peak", name)


def peak_time(name: str) -> Row:
    """The time at which the greatest value was first reached."""
    return Row(Role.MEASURE, "peak_time", name)


def twice_integral(name: str) -> Row:
    """Twice the integral over time since the burn-in, by the trapezoidal rule."""
    return Row(Role.MEASURE, "twice_integral", name)


def while_splitting(name: str) -> Row:
    """A variable's value at a recent one of the path's extra pieces."""
    return Row(Role.MEASURE, "while_splitting", name)


def underflowed(state: str) -> Row:
    """1 if this state was held above underflow."""
    return Row(Role.MEASURE, "underflowed", state)


def chatter(event: int) -> Row:
    """How often a conditional event added to its own effect while its crossings chattered."""
    return Row(Role.MEASURE, "chatter", event)


def last_set(event: int, name: str) -> Row:
    """The value that a conditional event last gave to a name, for counting chatter."""
    return Row(Role.MEASURE, "last_set", f"{name} by {event}")
