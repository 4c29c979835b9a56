"""Edges in time: where a formula switches, as `where(t < 30, a, b)` and a table's rows do.

Each switch is held in a variable from one edge to the next. So a step sees one smooth piece of
every formula, up to both its ends.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from epirun.engine.formulas import Evaluator, entry
from epirun.engine.intervals import bounds
from epirun.engine.ir import Value, floor, lesser, where
from epirun.engine.paths import Paths
from epirun.engine.stops.base import Stop
from epirun.model.calculus import derivative
from epirun.model.expr import COMPARISONS, ZERO, Expr, apply, fold, node, rebuild, symbol
from epirun.model.system import System

_MOST_TRIALS = 5000


def hold_switches(system: System) -> tuple[System, dict[str, Expr]]:
    """The system with its switches named, and those switches, inner ones first."""
    moving = {*system.states, *system.processes, "@variate"}
    switches: dict[Expr, str] = {}
    done: dict[Expr, Expr] = {}

    def held(switch: Expr) -> Expr:
        if "t" not in switch.names or switch.names & moving:
            return switch
        value = symbol(switches.setdefault(switch, f"@switch{len(switches)}"))
        return node("gt", value, ZERO) if switch.op in COMPARISONS else value

    def rule(part: Expr, args: list[Expr]) -> Expr:
        new = rebuild(part, args)
        a, b = (new.args[0], new.args[-1]) if new.args else (new, new)
        if new.op in ("floor", "segment", *COMPARISONS):
            return held(new)
        if "t" not in new.names:
            return new
        if new.op == "mod":
            return a - b * held(apply("floor", a / b))
        if new.op in ("abs", "min", "max") and not new.names & moving:
            other = -a if new.op == "abs" else b
            return apply("where", held(node("le" if new.op == "min" else "ge", a, other)), a, other)
        return new

    if not system.discrete:
        system = system.map(lambda formula: fold(formula, rule, done))
    return system, {name: switch for switch, name in switches.items()}


class Edges(Stop):
    def __init__(self, paths: Paths, switches: Mapping[str, Expr]) -> None:
        super().__init__(paths)
        self.switches, self.next_edge = switches, paths.cell("next_edge")
        for name in switches:
            paths.variable(name)
        # An event or a regime switch can move an edge; it is then looked for again.
        depends = {name for switch in switches.values() for name in switch.names}
        self.seen = {
            n: paths.cell(f"seen:{n}") for n in sorted(depends & paths.system.varying - {"t"})
        }

    def begin(self) -> None:
        self._hold(self.paths.alive())
        self.next_edge.set(-math.inf)

    def wait(self, at: Evaluator) -> Value:
        wait = self.next_edge.get() - at.values["t"]
        for name, seen in self.seen.items():
            wait = where(seen.get().bits().equals(at.values[name].bits()), wait, 0)
        return wait

    def _hold(self, mask: Value) -> Value:
        """Set the switches to their values just after now, and give that time."""
        paths = self.paths
        soon = paths.t.get() + 2 * paths.input("@tolerance")
        for name, switch in self.switches.items():
            value = paths.now().moved(t=soon)(switch)
            paths.variables[name].set(
                where(value, 1, 0) if switch.op in COMPARISONS else value, mask
            )
        return soon

    def fire(self, mask: Value) -> None:
        paths = self.paths
        soon = self._hold(mask)
        at = paths.now()
        horizon = paths.input("@end") + 4 * paths.input("@tolerance")
        for name, switch in self.switches.items():
            if switch.op == "segment" and switch.args[0].op == "sym":
                horizon = lesser(entry((*switch.value[1:], math.inf), at.values[name]), horizon)
        self.next_edge.set(self._search(mask, soon, horizon), mask)
        for name, seen in self.seen.items():
            seen.set(at.values[name], mask)

    def _search(self, mask: Value, start: Value, horizon: Value) -> Value:
        """Advance over stretches in which no switch can change, doubling or halving them."""
        code, finest = self.paths.code, 0.25 * self.paths.input("@tolerance")
        reached, stride = code.local(start), code.local(horizon - start)
        trials = code.local(code.constant(0))
        with code.loop() as loop:
            here, length = reached.get(), stride.get()
            searching = mask & (here < horizon) & (length > finest) & (trials.get() < _MOST_TRIALS)
            loop.go_on_while(searching)
            there, at = lesser(here + length, horizon), self.paths.now()
            clear = searching
            for name, switch in self.switches.items():
                if not (switch.op == "segment" and switch.args[0].op == "sym"):
                    clear &= _stays(switch, at.values[name], at, here, there)
            reached.set(there, clear)
            stride.set(where(clear, 2 * length, 0.5 * length), searching)
            trials.set(trials.get() + 1)
        return reached.get()


def _stays(switch: Expr, held: Value, at: Evaluator, start: Value, end: Value) -> Value:
    level = switch.args[0] - switch.args[1] if switch.op in COMPARISONS else switch.args[0]
    low, high = bounds(level, at, start, end)
    # Where the level is monotone its ends bound it, and more tightly.
    least_slope, most_slope = bounds(derivative(level, "t"), at, start, end)
    monotone = ((least_slope >= 0) | (most_slope <= 0)) & (most_slope - least_slope < math.inf)
    ends = [at.moved(t=t)(level) for t in (start, end)]
    stays = at.context.code.constant(1, "i1")
    for value, bound in zip(ends, (low, high), strict=True):
        extreme = where(monotone, value, bound)
        if switch.op in COMPARISONS:
            outcome = where(COMPARISONS[switch.op](extreme, 0), 1, 0)
        elif switch.op == "floor":
            outcome = floor(extreme)
        else:
            outcome = at.moved({"@level": extreme})(
                node("segment", symbol("@level"), value=switch.value)
            )
        # A level that is undefined at both ends has no edge to find.
        undefined = ~ends[0].equals(ends[0]) & ~ends[1].equals(ends[1])
        stays &= (outcome.equals(held) & extreme.equals(extreme)) | undefined
    return stays
