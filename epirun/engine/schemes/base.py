"""The base class of schemes, with what a scheme is given and what it returns."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import ClassVar

from epirun.engine.codegen.ir import Value, greater, lesser, sum_of, where
from epirun.engine.formulas import Evaluator
from epirun.model.calculus import derivative
from epirun.model.expr import ARITHMETIC, ZERO, Expr, apply, fold, rebuild, symbol, walk
from epirun.model.system import System
from epirun.model.transforms import ito_drift

States = dict[str, Value]

# Every subclass of `Scheme`, by name.
SCHEMES: dict[str, type[Scheme]] = {}

# The kinds of demography that take their own steps, as messages name them.
COUNTING = ("`demography: exact`", "`demography: binomial`")


@dataclass(frozen=True)
class Step:
    """One step, or a piece of one: from states `x` at time `t`, of length `h`, with noise `dW`."""

    x: States
    t: Value
    h: Value
    dW: Mapping[str, Value]
    start: Evaluator  # formulas at (x, t)
    end: Evaluator  # at t + h, with mean-reverting parameters moved on and states not yet
    is_quiet: bool = False  # then a condition may be too strict: another stepper has the last word


@dataclass(frozen=True)
class Proposal:
    """The states `x` that a scheme proposes for the end of a step.

    If the scheme controls its step, the step is halved unless all `conditions` hold and no
    non-negative state is negative, either in `x` or in the intermediate `stages`.
    """

    x: States
    conditions: list[Value] = field(default_factory=list)
    stages: list[States] = field(default_factory=list)


@dataclass(frozen=True)
class ImplicitPolicy:
    """When a scheme's pieces give way to implicit ones, and how accurate those must be."""

    above: float  # a piece times a state's rate of decay
    patience: int  # the extra pieces that a path takes first, so brief stiffness compiles nothing
    tolerance: float  # of each state's relative error


class Scheme(ABC):
    """A formula for one step of the Itô equation dx = f dt + sum_j g_j dW_j.

    `class Mine(Scheme, name="mine")` registers a scheme. Its class attributes tell the engine and
    the checks of a config how to treat it. `drift` is f, and `noise` has each g_j by the name of
    its increment, except for the square-root noise that is applied separately.
    """

    name: ClassVar[str]
    # Whether a config may name it in `scheme`.
    is_selectable: ClassVar[bool] = True
    # Whether a step is halved until the proposal's conditions hold and no non-negative state is
    # negative. Without this every proposal is taken, and negative states are only counted.
    controls_step: ClassVar[bool] = False
    # When implicit pieces replace its own, if it controls its step. With None they never do.
    implicit: ClassVar[ImplicitPolicy | None] = None
    # Whether square-root noise in the equations is applied in a step of its own, under the rule
    # at zero. Without this, `propose` gets it like any other noise, unless the model needs the
    # rule because some noise does not vanish at zero.
    splits_square_root_noise: ClassVar[bool] = False
    # Whether noises that do not commute, or that have a delay or a process in them, are refused.
    needs_commuting_noise: ClassVar[bool] = False
    # The ingredients of a config that are refused with it, in the words of the error message.
    # Maps and Gillespie's method have their own steps, and would ignore the scheme.
    incompatible_with: ClassVar[tuple[str, ...]] = ("`discrete: true`", *COUNTING)

    def __init_subclass__(cls, name: str) -> None:
        if name in SCHEMES:
            raise ValueError(f"two schemes are named {name}")
        cls.name = name
        SCHEMES[name] = cls

    def __init__(self, system: System) -> None:
        self.system = system
        self.drift = ito_drift(system)
        self.noise = {name: c for name, c in system.noise.items() if name not in system.split_noise}
        # Such a drift is smooth across zero, so a stage that overshoots zero does it no harm.
        self.is_polynomial = _is_polynomial(system.without_counters(self.drift).values(), system)
        for name in system.incidence:
            if self.is_polynomial and not _is_polynomial([self.drift[name]], system):
                self.drift[name] = _off_negatives(self.drift[name], system)

    @abstractmethod
    def propose(self, step: Step) -> Proposal:
        """The states at the end of the step."""

    def noise_changes(self, at: Evaluator, step: Step) -> States:
        """What `noise` alone changes in the middle `at` of an implicit piece, by state."""
        return {}

    def drift_at(self, at: Evaluator) -> States:
        """The drift of each state at one point."""
        return {state: at(drift) for state, drift in self.drift.items()}

    def magnitude(self, x: States) -> Value:
        """The sum of the states' absolute values, given that the non-negative ones are so."""
        own = self.system.without_counters(x).items()
        return sum_of(v if s in self.system.nonnegative else abs(v) for s, v in own)

    def lowest(self, proposal: Proposal) -> Value:
        """The least value of a non-negative state in the proposal and its stages."""
        stages = (proposal.x, *proposal.stages)
        values = [stage[state] for stage in stages for state in self.system.nonnegative]
        return (
            reduce(lesser, values) if values else next(iter(proposal.x.values())).code.constant(1)
        )

    def in_domain(self, x: States) -> States:
        """The states with negative values raised to zero, where the drift may be undefined.

        This is for evaluating a stage. A step that needs it is accepted only as it lands on zero.
        """
        if self.is_polynomial:
            return x
        return {s: greater(v, 0) if s in self.system.nonnegative else v for s, v in x.items()}

    def resolves_drift(self, step: Step, limit: float) -> list[Value]:
        """The condition that h |df_i/dx_i| is at most `limit` for every state i."""
        rates = []
        for state, drift in self.drift.items():
            if (formula := derivative(drift, state)) is not ZERO:
                rate = abs(step.start(formula))
                # A root is infinitely steep at zero, which must not hide the other states' rates.
                steep = any(map(_can_be_steep, walk([formula])))
                rates.append(where(rate < math.inf, rate, 0) if steep else rate)
        return at_most(rates, step, limit, finite=self.is_polynomial)


def _is_polynomial(formulas: Iterable[Expr], system: System) -> bool:
    return all(_keeps_polynomial(part, system) for part in walk(formulas))


def _off_negatives(formula: Expr, system: System) -> Expr:
    """The formula with negative values of non-negative states raised to zero, as by `in_domain`."""
    raised = {symbol(state): apply("max", symbol(state), ZERO) for state in system.nonnegative}
    return fold(formula, rebuild, {lag: lag for lag in system.lags()} | raised)


def _keeps_polynomial(part: Expr, system: System) -> bool:
    """Whether this operation gives a polynomial in the states if its arguments are such."""
    if part.op == "div":
        return part.args[1].names.isdisjoint(system.drift)
    return part.op in (*ARITHMETIC, "sym") or part.names.isdisjoint(system.drift)


def _can_be_steep(part: Expr) -> bool:
    """Whether this operation can have an infinite derivative at zero."""
    if part.op == "pow":
        return not (part.args[1].op == "num" and part.args[1].value.is_integer())
    return part.op in ("sqrt", "log", "log10")


def at_most(rates: list[Value], step: Step, limit: float, finite: bool = False) -> list[Value]:
    """The condition that the step times the greatest rate is at most `limit`, in a list.

    The list is empty if there are no rates. A NaN rate is passed over. An infinite one meets the
    condition, since no step could resolve it; `finite` promises that there is none.
    """
    if not rates:
        return []
    h, rates = step.h, sorted(rates, key=lambda rate: not rate.loop_invariant)
    if step.is_quiet and not rates[-1].loop_invariant:
        # Quicker, and stricter: a NaN may fail, infinity does, and the margin covers rounding.
        return [reduce(lambda most, rate: greater(rate, most), rates) <= (1 - 1e-9) * limit / h]
    fastest = reduce(lambda most, rate: greater(rate, most), rates, h.code.constant(0))
    if fastest.loop_invariant:
        return [h <= where(fastest < math.inf, limit / fastest, math.inf)]
    resolved = fastest * h <= limit
    return [resolved if finite else resolved | (fastest > 1e308)]
