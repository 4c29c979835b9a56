"""What is measured along each path: time integrals, peaks, extinction and rebounds."""

from __future__ import annotations

import math

from epirun.engine import rows
from epirun.engine.codegen.ir import (
    MASK,
    REAL,
    Value,
    all_of,
    clamp,
    floor,
    fma,
    greater,
    lesser,
    sum_of,
    where,
)
from epirun.engine.formulas import Evaluator
from epirun.engine.path_memory import PathMemory
from epirun.model.expr import symbol
from epirun.model.system import System

# A state that was held above underflow counts as having rebounded above this level.
_REBOUNDED = 1e-100
_SAMPLED_PIECES = 1024  # one in this many extra pieces is recorded


class Measures:
    """Writes the code that updates the measure rows. It sees every piece of every step."""

    def __init__(self, memory: PathMemory, system: System) -> None:
        self._memory, self._code, self._system = memory, memory.code, system
        stored = {name: system.outputs.get(name, symbol(name)) for name in system.stored}
        self.formulas = system.without_counters(stored)
        self.burn_in_is_inside_step = self._code.local(kind=MASK, is_vector=False)

    def begin(self) -> None:
        """Set the measures that do not start at zero."""
        for name in self._system.stored:
            self._memory.cell(rows.peak(name)).set(-math.inf)
        self._memory.cell(rows.EXTINCT_SINCE).set(math.inf)

    def integrate(self, before: Evaluator, after: Evaluator, h: Value | None = None) -> None:
        """Add to the time integrals the part of a piece that lies after the burn-in.

        `h` is the piece's length in the lanes that have moved. By default the times tell it.
        """
        memory, start, end = self._memory, before.values["t"], after.values["t"]
        burn_in, length = memory.input("@burn_in"), end - start
        whole = length if h is None else where(end > start, h, 0)
        counted = greater(where(start >= burn_in, whole, end - burn_in), 0)
        self.add_trapezoids(before, after, counted)
        with self._code.when(self.burn_in_is_inside_step.get()):
            # The trapezoid starts from the value at the burn-in, not at the piece's start.
            is_cut = (start < burn_in) & (counted > 0)
            for name, formula in self.formulas.items():
                twice = memory.cell(rows.twice_integral(name))
                rise = (1 - counted / length) * (after(formula) - before(formula))
                twice.set(fma(counted, rise, twice.get()), is_cut)

    def add_trapezoids(self, before: Evaluator, after: Evaluator, width: Value) -> None:
        """Add a trapezoid of this width to each time integral."""
        for name, formula in self.formulas.items():
            twice = self._memory.cell(rows.twice_integral(name))
            # Unlike a state, an output may be infinite at a time that does not count.
            counts = width > 0 if name in self._system.outputs else None
            twice.set(fma(width, before(formula) + after(formula), twice.get()), counts)

    def observe(self, at: Evaluator) -> None:
        """Look for peaks and extinction. Looking twice at the same moment changes nothing."""
        with self._code.when(~self.stay_at(at)):
            self.record(at, at.values["t"])

    def stay_at(self, at: Evaluator) -> Value:
        """The lanes in which this point is no new peak, and neither begins nor ends extinction."""
        cell = self._memory.cell
        stays = [at(f) <= cell(rows.peak(name)).get() for name, f in self.formulas.items()]
        if self._system.infected:
            stays.append(self._is_extinct(at) ^ cell(rows.EXTINCT_SINCE).get().equals(math.inf))
        return all_of(stays)

    def record(self, at: Evaluator, t: Value) -> None:
        """Record the new peaks, and the beginning or end of extinction, at this point and time."""
        cell = self._memory.cell
        for name, formula in self.formulas.items():
            higher = at(formula) > cell(rows.peak(name)).get()
            cell(rows.peak_time(name)).set(t, higher)
            cell(rows.peak(name)).set(at(formula), higher)
        if self._system.infected:
            since = cell(rows.EXTINCT_SINCE)
            since.set(where(self._is_extinct(at), lesser(since.get(), t), math.inf))

    def _is_extinct(self, at: Evaluator) -> Value:
        total = sum_of(at.values[state] for state in self._system.infected)
        return total < self._memory.input("@extinct_below")

    def add_total(self, name: str, total: Value, first_step: Value, t: Value) -> None:
        """Measure the total of an incidence from the start of step `first_step` to the time `t`.

        Its time average is its mean for a whole interval. An interval that the burn-in cuts counts
        in proportion.
        """
        memory, step = self._memory, self._memory.input("@step")
        higher = total > memory.cell(rows.peak(name)).get()
        memory.cell(rows.peak_time(name)).set(t, higher)
        memory.cell(rows.peak(name)).set(total, higher)
        length = t - fma(first_step.cast("sitofp", REAL), step, memory.input("@start"))
        share = clamp((t - memory.input("@burn_in")) / length, 0, 1)
        whole_interval = self._code.arguments["stride"].cast("sitofp", REAL) * step
        twice = memory.cell(rows.twice_integral(name))
        twice.set(twice.get() + 2 * whole_interval * share * total, (length > 0) & (share > 0))

    def count_extra_piece(self, mask: Value, at: Evaluator) -> None:
        """Count a further piece in these lanes, and now and then record where it was needed."""
        self._memory.increment(rows.EXTRA_PIECES, mask)
        samples = self._memory.cell(rows.EXTRA_PIECES).get() * (1 / _SAMPLED_PIECES)
        with self._code.when(due := mask & floor(samples).equals(samples)):
            elapsed = at.values["t"] - self._memory.cell(rows.while_splitting("t")).get()
            self._memory.cell(rows.TIME_PER_PIECE).set(elapsed / _SAMPLED_PIECES, due)
            for name, value in at.values.items():
                self._memory.cell(rows.while_splitting(name)).set(value, due)

    def note_underflow(self, state: str, mask: Value) -> None:
        """Record that a state is held above underflow in these lanes."""
        self._memory.cell(rows.ANY_UNDERFLOWED).set(1, mask)
        self._memory.cell(rows.underflowed(state)).set(1, mask)

    def note_rebounds(self) -> None:
        """Mark the paths in which a state that was held above underflow has risen again.

        The state rose from a higher level than its true one, so the rebound came too early.
        """
        cell = self._memory.cell
        with self._code.when(cell(rows.ANY_UNDERFLOWED).get() > 0):
            for state in self._system.nonnegative:
                was_held = cell(rows.underflowed(state)).get() > 0
                cell(rows.REBOUNDED).set(1, was_held & (cell(rows.value(state)).get() > _REBOUNDED))
