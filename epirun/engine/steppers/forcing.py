"""Parts of formulas that depend on time but on no state, such as a seasonal factor.

Before a run of quiet steps, such a part is tabulated for all its steps, by the same instructions
and so to the same bits. If the lanes have the same parameters, they share each entry, and the table
is filled one step in each lane. Later groups of lanes with those parameters find it ready.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import partial

from epirun.engine.codegen.ir import REAL, WORD, Value, all_of, where
from epirun.engine.codegen.memory import Cell
from epirun.engine.formulas import Evaluator
from epirun.engine.paths import Paths
from epirun.engine.steppers.brownian import Brownian
from epirun.engine.steppers.supply import NORMALS_AHEAD
from epirun.model.expr import CONDITIONS, Expr, walk

_QUICK = ("sym", "add", "sub", "mul", "neg", "abs", "where", *CONDITIONS)
_SHARED_STEPS = 2**17  # in a table; when it is full, it starts again
_NO_STEP = 2**62  # where a table starts before its first use

# The moments inside a step, given its number and how many steps each lane looks ahead.
Times = Callable[[Value, Value | None], list[Value]]


class Forcing:
    """The forcing in a run of quiet steps from `first` to before `limit`. Make it before the loop.

    A run has at most `NORMALS_AHEAD` steps.
    """

    def __init__(
        self, paths: Paths, brownian: Brownian, times: Times, first: Value, limit: Value
    ) -> None:
        self._paths, self._code, self._brownian, self._times = paths, paths.code, brownian, times
        self._first, self._limit = first, limit
        self._before_loop = paths.code.place()

    def in_step(self, number: Value) -> Callable[[Expr, Evaluator], Mapping[Expr, Value]]:
        """A function that gives a formula's largest parts that are a forcing, and are slow."""
        code, top = self._code, self._code.place()  # at the top, so that all of the step can share
        moments = {t.name: k for k, t in enumerate(self._times(number, None))}
        values: dict[Hashable, Value] = {}

        def value_of(part: Expr, at: Evaluator, moment: int) -> Value:
            held = _variables(part, at)
            if (key := (part, moment, *held.values())) not in values:
                with code.writing_at(self._before_loop):
                    entry = self._tabulated(part, held, moment)
                with code.writing_at(top):
                    values[key] = entry(number)
            return values[key]

        def parts(formula: Expr, at: Evaluator) -> Mapping[Expr, Value]:
            moment = moments.get(at.values["t"].name)
            if moment is None or code.width == 1:
                return {}
            return {part: value_of(part, at, moment) for part in _slow_forcings(formula, at)}

        return parts

    def _tabulated(
        self, part: Expr, held: dict[str, Value], moment: int
    ) -> Callable[[Value], Value]:
        """Extend the part's table to the run's end. Return a function that reads a step's entry."""
        code, paths, width = self._code, self._paths, self._code.width
        inputs = sorted((part.names - held.keys() - {"t"}) | {"@start", "@step"})
        given = [value.bits() for value in (*held.values(), *map(paths.input, inputs))]
        differ = (~all_of(v.equals(code.first_lane(v)) for v in given)).any()
        # Lanes that differ each need an entry, and their table is short to stay in the cache.
        word = partial(code.constant, kind=WORD, is_vector=False)
        room = where(differ, word(NORMALS_AHEAD), _SHARED_STEPS)
        spacing, steps_in_vector = where(differ, word(width), 1), where(differ, word(1), width)
        table = self._brownian.scratch(max(_SHARED_STEPS // width + 1, NORMALS_AHEAD)).address
        made_for = self._brownian.scratch(len(given))
        origin, filled = code.lasting(_NO_STEP), code.lasting(_NO_STEP)

        is_same = all_of(v.equals(made_for[k].get().bits()) for k, v in enumerate(given))
        fits = (origin.get() <= self._first) & (self._limit - origin.get() <= room)
        with code.when((~is_same).any() | ~fits, rare=False):
            origin.set(self._first)
            filled.set(self._first)
            for k, value in enumerate(given):
                made_for[k].set(value.from_bits())
        start = origin.get()

        def address(step: Value) -> Value:
            return code.offset(table, (step - start) * spacing)

        ahead = where(differ, 0, code.lane_numbers().cast("sitofp", REAL))
        with code.loop() as loop:
            loop.continue_while((step := filled.get()) < self._limit)
            t = self._times(step, ahead)[moment]
            Cell(address(step)).set(Evaluator(paths, {**held, "t": t})(part))
            filled.set(step + steps_in_vector)

        def entry(step: Value) -> Value:
            value = code.local(code.broadcast(Cell(address(step), is_vector=False).get()))
            with code.when(differ):
                value.set(Cell(address(step)).get())
            return value.get()

        return entry


def _slow_forcings(formula: Expr, at: Evaluator) -> list[Expr]:
    """The formula's largest parts that change only with time in this run, and are slow."""

    def is_forcing(part: Expr) -> bool:
        is_held = map(at.code.is_held, _variables(part, at).values())
        return part.op not in CONDITIONS and all(is_held)

    outside = walk([formula], lambda part: "t" not in part.names or is_forcing(part))
    return [
        part
        for part in [formula, *(arg for outer in outside for arg in outer.args)]
        if "t" in part.names and is_forcing(part) and _is_slow(part)
    ]


def _variables(formula: Expr, at: Evaluator) -> dict[str, Value]:
    """The values of the formula's variables other than the time."""
    return {name: at.values[name] for name in sorted(formula.names & at.values.keys() - {"t"})}


def _is_slow(formula: Expr) -> bool:
    return any(part.op not in _QUICK for part in walk([formula], lambda p: "t" not in p.names))
