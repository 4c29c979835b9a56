"""Time discontinuities: the moments at which a switch (see `switches.py`) changes its value."""

from __future__ import annotations

import math
from collections.abc import Mapping

from epirun.engine import rows
from epirun.engine.codegen.ir import MASK, Value, floor, lesser, where
from epirun.engine.codegen.memo import Memo, Scratch
from epirun.engine.formulas import Evaluator, table_entry
from epirun.engine.intervals import bounds
from epirun.engine.paths import Paths
from epirun.engine.stops.base import ScheduledStop
from epirun.engine.stops.switches import SINCE, UNTIL
from epirun.model.calculus import derivative
from epirun.model.expr import (
    COMPARISONS,
    Expr,
    node,
    symbol,
)

_MOST_TRIALS = 5000


class TimeDiscontinuities(ScheduledStop):
    """The stop that updates the switches, and then searches for the next time one changes."""

    def __init__(self, paths: Paths, switches: Mapping[str, Expr], scratch: Scratch) -> None:
        super().__init__(paths)
        self.switches, self.next_time = switches, paths.variable(UNTIL.value)
        self.since = paths.variable(SINCE.value)
        self.sought = paths.memory.cell(rows.DISCONTINUITY_SOUGHT)
        for name in switches:
            paths.variable(name)
        # An event or a regime switch can move a discontinuity; it is then looked for again.
        depends = {name for switch in switches.values() for name in switch.names}
        self.at_search = {
            n: paths.memory.cell(rows.value_at_search(n))
            for n in sorted(depends & paths.system.varying - {"t"})
        }
        self._arguments = [symbol(name) for name in sorted(depends - {"t"})]
        self._searches = Memo(paths.code, scratch, 1 + len(self._arguments))

    def begin(self) -> None:
        self._hold(self.paths.alive())
        self.next_time.set(self.since.get())

    def wait(self, at: Evaluator) -> Value:
        wait = where(self.sought.get() > 0, self.next_time.get() - at.values["t"], 0)
        for name, at_search in self.at_search.items():
            wait = where(at_search.get().bits().equals(at.values[name].bits()), wait, 0)
        return wait

    def _hold(self, mask: Value) -> Value:
        """Set the switches to their values just after now, and return that time."""
        paths = self.paths
        soon = paths.t.get() + 2 * paths.input("@tolerance")
        already = mask
        for name, switch in self.switches.items():
            at = paths.now()
            now, value = at(switch), at.with_values(t=soon)(switch)
            if switch.op in COMPARISONS:
                now, value = where(now, 1, 0), where(value, 1, 0)
            paths.variables[name].set(value, mask)
            already &= now.equals(value)
        self.since.set(where(already, paths.t.get(), soon), mask)
        return soon

    def fire(self, mask: Value) -> None:
        paths = self.paths
        soon = self._hold(mask)
        at = paths.now()
        horizon = paths.input("@end") + 4 * paths.input("@tolerance")
        for name, switch in self.switches.items():
            if switch.op == "segment" and switch.args[0].op == "sym":
                horizon = lesser(
                    table_entry((*switch.value[1:], math.inf), at.values[name]), horizon
                )
        # Most paths have the same discontinuities, and a search costs as much as a thousand steps.
        key = [soon, *map(at, self._arguments)]
        found = self._searches.result(mask, key, lambda lanes: self._search(lanes, soon, horizon))
        self.next_time.set(found, mask)
        self.sought.set(1, mask)
        for name, at_search in self.at_search.items():
            at_search.set(at.values[name], mask)

    def _search(self, mask: Value, start: Value, horizon: Value) -> Value:
        """The latest time, up to `horizon`, until which no switch can change.

        It advances over stretches that interval arithmetic shows to be clear. A stretch is doubled
        after a success and halved after a failure.
        """
        code, finest = self.paths.code, 0.25 * self.paths.input("@tolerance")
        reached, stride = code.local(start), code.local(horizon - start)
        trials = code.local(code.constant(0))
        with code.loop() as loop:
            here, length = reached.get(), stride.get()
            searching = mask & (here < horizon) & (length > finest) & (trials.get() < _MOST_TRIALS)
            loop.continue_while(searching)
            there, at = lesser(here + length, horizon), self.paths.now()
            clear = searching
            for name, switch in self.switches.items():
                if not (switch.op == "segment" and switch.args[0].op == "sym"):
                    clear &= _is_constant(switch, at.values[name], at, here, there)
            reached.set(there, clear)
            stride.set(where(clear, 2 * length, 0.5 * length), searching)
            trials.set(trials.get() + 1)
        return reached.get()


def _is_constant(switch: Expr, held: Value, at: Evaluator, start: Value, end: Value) -> Value:
    """Whether the switch is sure to keep the value `held` from `start` to `end`."""
    level = switch.args[0] - switch.args[1] if switch.op in COMPARISONS else switch.args[0]
    low, high = bounds(level, at, start, end)
    # Where the level is monotone its ends bound it, and more tightly.
    least_derivative, most_derivative = bounds(derivative(level, "t"), at, start, end)
    one_sign = (least_derivative >= 0) | (most_derivative <= 0)
    monotone = one_sign & (most_derivative - least_derivative < math.inf)
    ends = [at.with_values(t=t)(level) for t in (start, end)]
    stays = at.code.constant(1, MASK)
    for value, bound in zip(ends, (low, high), strict=True):
        extreme = where(monotone, value, bound)
        if switch.op in COMPARISONS:
            outcome = where(COMPARISONS[switch.op](extreme, 0), 1, 0)
        elif switch.op == "floor":
            outcome = floor(extreme)
        else:
            outcome = at.with_values({"@level": extreme})(
                node("segment", symbol("@level"), value=switch.value)
            )
        # A level that is undefined at both ends has no discontinuity to find.
        undefined = ~ends[0].equals(ends[0]) & ~ends[1].equals(ends[1])
        stays &= (outcome.equals(held) & extreme.equals(extreme)) | undefined
    return stays
