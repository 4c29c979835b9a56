"""Runs of quiet steps, which every lane takes whole and in which nothing happens.

Nearly all steps are quiet. A loop of its own takes them, with no masks, a known length, and all
variables but the states and processes held fixed. It leaves any other step to `SdeStepper`.

The arithmetic is that of `SdeStepper`, so a path has the same bits whichever of the two takes a
step. It must be so, since that depends on the other lanes, and short runs do without this loop.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from epirun.engine import rows
from epirun.engine.codegen.ir import (
    REAL,
    WORD,
    Value,
    all_of,
    clamp,
    floor,
    fma,
    least_lane,
    lesser,
    where,
)
from epirun.engine.codegen.math import to_word
from epirun.engine.codegen.memory import Cell
from epirun.engine.codegen.writer import Loop
from epirun.engine.formulas import Evaluator
from epirun.engine.paths import SMALLEST, Paths, logarithm_of
from epirun.engine.schemes.base import Proposal, Scheme, States, Step
from epirun.engine.steppers import processes, square_root_noise
from epirun.engine.steppers.brownian import Brownian
from epirun.engine.steppers.forcing import Forcing
from epirun.engine.stops.base import Stop
from epirun.model.system import System

_LARGEST_DRIFT = 300  # operations; a larger model gains too little to be compiled twice
_LONGEST_PAUSE = 64  # steps between two tries, where none is quiet
# Quiet steps end with every state below this. So their sum is far from overflow, and so is every
# rate whose noise they have taken, which spares a test of each.
_ROOMY = 1e100


def has_quiet_steps(system: System) -> bool:
    """Whether the loop suits this system. A fixed stage has work to do at the end of every step."""
    is_small = sum(f.size for f in system.drift.values()) <= _LARGEST_DRIFT
    return is_small and not (system.discrete or system.counts_individuals or system.stages)


class QuietSteps:
    """Writes the loop over steps that takes the quiet ones itself."""

    def __init__(
        self, paths: Paths, scheme: Scheme, brownian: Brownian, stops: Sequence[Stop]
    ) -> None:
        self.paths, self.scheme, self.brownian, self.stops = paths, scheme, brownian, stops
        self.code, self.system = code, system = paths.code, paths.system
        self.h = paths.input("@step")
        # The steps to leave to the stepper now, and after the next try that takes none.
        self._left, self._pause = (code.local(code.constant(k, WORD, False)) for k in (0, 1))
        # The loop has its own copies of what moves, so that they can stay in registers.
        moving = {*system.states, *system.processes, *map(logarithm_of, system.processes)}
        self._moving = {name: code.local() for name in paths.variables if name in moving}
        # These states lie between zero and their peaks. `_steps_allowed` tests the peaks so far, so
        # only a new peak can be too large.
        self._capped = [state for state in system.nonnegative if state in paths.measures.formulas]

    def advance(self, first: Value, stop: Value, any_step: Callable[[Value], None]) -> None:
        """Take the steps from `first` to before `stop`. `any_step` takes one that is not quiet."""
        code, given, left, pause = self.code, self.code.arguments, self._left, self._pause
        number = code.local(first)
        with code.loop() as loop:
            n = number.get()
            loop.continue_while(n < stop)
            with code.when(is_left := left.get() > 0):
                any_step(n)
                number.set(n + 1)
                left.set(left.get() - 1)
            with code.unless(is_left):
                code.return_if_set(given["cancel"])
                # The last step may be shorter than the others.
                limit = lesser(lesser(self.brownian.make(n), stop), given["steps"] - 1)
                self._take_quiet_steps(number, limit)
                reached = number.get()
                left.set(where(reached > n, (reached < limit).cast("zext", WORD), pause.get()))
                pause.set(where(reached > n, 1, lesser(pause.get() + 1, _LONGEST_PAUSE)))
                steps_done = Cell(given["steps_done"], WORD, is_vector=False)
                steps_done.set(steps_done.get() + (reached - n))

    def _take_quiet_steps(self, number: Cell, limit: Value) -> None:
        """Take steps, and count them in `number`, until `limit` or one that may not be quiet."""
        paths, code = self.paths, self.code
        first, now = number.get(), paths.now()
        for name, cell in self._moving.items():
            cell.set(now.values[name])
        counted = where(now.values["t"] >= paths.input("@burn_in"), self.h, 0)
        held = [value for name, value in now.values.items() if name not in (*self._moving, "t")]
        with code.holding([*held, counted]):
            limit = lesser(limit, first + self._steps_allowed(first, now))
            forcing = Forcing(paths, self.brownian, self._times, first, limit)
            with code.loop() as loop:
                n = number.get()
                loop.continue_while(n < limit)
                moving = {name: cell.get() for name, cell in self._moving.items()}
                before = now.with_values(moving, t=self._start_of(n)).with_ready(forcing.in_step(n))
                self._take(before, self._tried(loop, n, before), counted)
                number.set(n + 1)
        for name, cell in self._moving.items():
            paths.variables[name].set(cell.get())
        with code.when(number.get() > first, rare=False):
            paths.t.set(self._start_of(number.get()))

    def _times(self, number: Value, ahead: Value | None = None) -> list[Value]:
        """The start, the middle and the end of a step. Each lane may look some steps `ahead`."""
        n = self.code.broadcast(number.cast("sitofp", REAL))
        n = n if ahead is None else n + ahead
        start, end = (fma(k, self.h, self.paths.input("@start")) for k in (n, n + 1))
        return [start, start + 0.5 * self.h, end]

    def _start_of(self, number: Value) -> Value:
        return self._times(number)[0]

    def _steps_allowed(self, first: Value, now: Evaluator) -> Value:
        """The number of steps before any lane could reach the burn-in's end, or a known stop."""
        paths, t = self.paths, now.values["t"]
        time = where(t < paths.input("@burn_in"), paths.input("@burn_in") - t, math.inf)
        is_ready = paths.alive() & t.equals(self._start_of(first))
        for state in self._capped:
            is_ready &= paths.memory.cell(rows.peak(state)).get() < _ROOMY
        time = where(is_ready, time, 0)
        for stop in self.stops:
            time = lesser(stop.quiet_time(now), time)
        steps = floor((time - 4 * paths.input("@tolerance")) / self.h - 0.01)
        return least_lane(to_word(clamp(steps, 0, 2**30)))

    def _tried(self, loop: Loop, number: Value, before: Evaluator) -> Evaluator:
        """The point at the end of a step, which has been observed.

        The loop is left, with nothing changed, unless the step is quiet.
        """
        paths, system, scheme, h = self.paths, self.system, self.scheme, self.h
        for state in system.history:
            paths.variables[state].set(before.values[state])
        paths.past.record(number)
        is_odd = (number & 1) > 0
        x = self._with_split_noise(loop, is_odd, number, before)
        start, dW = before.with_values(x), self.brownian.of_whole_step(number)
        moved = {"t": self._times(number)[-1], **processes.advance(system, before, h, dW)}
        # The normals are made just after the longest chains of results, while those are awaited.
        self.brownian.supply.begin_one(number)
        step = Step(x, start.values["t"], h, dW, start, start.with_values(moved), is_quiet=True)
        proposal = scheme.propose(step)
        if proposal.conditions:
            loop.leave_if(~all_of(proposal.conditions))
        if system.split_noise:
            self._require_no_sinking(loop, x, proposal)  # now, to free the proposal's registers
        new = self._with_split_noise(loop, ~is_odd, number, step.end.with_values(proposal.x))
        self.brownian.supply.finish_one(number)
        after = step.end.with_values(new)
        if self.stops:
            loop.leave_if(~all_of(stop.is_quiet(h, before, after) for stop in self.stops))

        # One branch skips the tests of range and the records of peaks and extinction.
        uneventful = [paths.measures.stay_at(after)]
        own = system.without_counters(new)
        uneventful += [abs(value) < _ROOMY for s, value in own.items() if s not in self._capped]
        uneventful += [] if system.split_noise else [scheme.lowest(proposal) >= SMALLEST]
        with self.code.when(~all_of(uneventful)):
            loop.leave_if(~(scheme.magnitude(new) < _ROOMY))
            if not system.split_noise:
                self._require_no_sinking(loop, x, proposal)
            paths.measures.record(after, self._start_of(number + 1))
        return after

    def _take(self, before: Evaluator, after: Evaluator, counted: Value) -> None:
        """Move on to the point `after`. The time integrals grow by the length `counted`."""
        for name, cell in self._moving.items():
            cell.set(after.values[name])
        self.paths.measures.add_trapezoids(before, after, counted)
        for stop in self.stops:
            stop.passed_quietly(self.h, before, after)

    def _with_split_noise(self, loop: Loop, is_due: Value, number: Value, at: Evaluator) -> States:
        """The states after any split noise that is due. The loop is left if it needs care."""
        code, system = self.code, self.system
        x = {state: at.values[state] for state in system.states}
        if not system.split_noise:
            return x
        cells = {state: code.local(value) for state, value in x.items()}
        with code.when(is_due, rare=False):
            dW = self.brownian.of_whole_step(number)
            x, holds = square_root_noise.advance_unreduced(system, at.with_values(), self.h, dW)
            loop.leave_if(~holds)
            for state, cell in cells.items():
                cell.set(x[state])
        return {state: cell.get() for state, cell in cells.items()}

    def _require_no_sinking(self, loop: Loop, old: States, proposal: Proposal) -> None:
        """Leave the loop if a state is negative, or must be held above underflow."""
        nonnegative, points = self.system.nonnegative, (proposal.x, *proposal.stages)
        if nonnegative:
            with self.code.when(~(self.scheme.lowest(proposal) >= SMALLEST)):
                signs = (point[state] >= 0 for point in points for state in nonnegative)
                stays = (proposal.x[s] >= lesser(old[s], SMALLEST) for s in nonnegative)
                loop.leave_if(~all_of([*signs, *stays]))
