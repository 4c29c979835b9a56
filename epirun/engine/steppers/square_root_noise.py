"""Noise that can empty a compartment in finite time.

This is square-root noise, such as sqrt(x) dW, and noise that moves people into a state that may be
empty, such as white noise on a recovery flow.

It is split from the rest of the step (Strang, SIAM J. Numer. Anal. 5, 1968): a lane applies it
before one piece and after the next.

The rule at zero: if a noise increment would move more people than its source or its target holds,
it is reduced to that number, for every state that it changes. This is done whichever its sign.
Reducing only the withdrawals would create people, at a rate that hardly falls with the step. The
symmetric rule keeps every mean as well as totals.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce

from epirun.engine.codegen.ir import MASK, Value, greater, lesser, sqrt, where
from epirun.engine.formulas import Evaluator
from epirun.model.calculus import derivative_along
from epirun.model.expr import apply
from epirun.model.stratonovich import in_ito_calculus
from epirun.model.system import System

# A state is out of the rule's reach if it holds this many standard deviations of the noise.
_OUT_OF_REACH = 6


def with_demographic_noise(system: System, splits_typed_noise: bool) -> System:
    """The system with the noise of its flows added, and all noise to split off listed.

    Under `demography: diffusion` each flow gets the noise sqrt(rate) dW (Gillespie, J. Chem. Phys.
    113, 2000), which is always split off. Square-root noise that was typed in the equations is
    split off if `splits_typed_noise`, or if the model cannot run without the rule at zero.

    Demographic noise is Ito's, so the typed noise is converted to that calculus first.
    """
    system = in_ito_calculus(system)
    flows = system.flows if system.demography == "diffusion" else ()
    columns = {
        f"@flow{index}": {s: count * apply("sqrt", flow.rate) for s, count in flow.change.items()}
        for index, flow in enumerate(flows)
    }
    typed = system.square_root_noise if splits_typed_noise or system.nonvanishing_noise else ()
    return replace(system, noise={**system.noise, **columns}, square_root_noise=(*typed, *columns))


@dataclass(frozen=True)
class NoiseStep:
    """The states after the noise has been applied."""

    x: dict[str, Value]
    scaled: Value  # the lanes in which the rule at zero acted
    rates: list[Value]  # of the flows, to be checked by the caller


def advance(
    system: System,
    at: Evaluator,
    values: Mapping[str, Value],
    h: Value,
    dW: Mapping[str, Value],
    mask: Value,
) -> NoiseStep:
    """The states in `values` after the noise, whose size is taken `at`, under the rule at zero."""
    x = {state: values[state] for state in system.states}
    scaled = mask.code.constant(0, MASK)
    for name in system.split_noise:
        moves = _moves_in_turn(system, name, at, x, h, dW[name])
        x, is_scaled = under_the_rule(system, x, {s: where(mask, m, 0) for s, m in moves.items()})
        scaled |= is_scaled
    rates = [at(flow.rate) for flow in system.flows if system.demography == "diffusion"]
    return NoiseStep(x, scaled, [where(mask, rate, 0) for rate in rates])


def advance_unreduced(
    system: System, at: Evaluator, h: Value, dW: Mapping[str, Value]
) -> tuple[dict[str, Value], Value]:
    """The states after the noise without the rule at zero, and the lanes that need no more.

    In those lanes `advance` gives the same states, and no rate is negative. A rate that is too
    large shows in the states, which the caller must test.
    """
    x = {state: at.values[state] for state in system.states}
    holds = at.code.constant(1, MASK)
    for name in system.split_noise:
        held_by_size: dict[Value, list[Value]] = {}  # a flow moves as many out as in
        for state, move in _moves_in_turn(system, name, at, x, h, dW[name]).items():
            if state in system.nonnegative:
                held_by_size.setdefault(abs(move), []).append(x[state])
            x[state] += move
        for size, held in held_by_size.items():
            holds &= size <= reduce(lesser, held)
    for flow in system.flows if system.demography == "diffusion" else ():
        # Elsewhere a negative rate has failed the test above, since its root is NaN.
        if not any(flow.change.get(state) for state in system.nonnegative):
            holds &= (at(flow.rate) >= 0) & (at(flow.rate) < 1e300)
    return x, holds


def _moves_in_turn(
    system: System, name: str, at: Evaluator, x: Mapping[str, Value], h: Value, dW: Value
) -> dict[str, Value]:
    """The moves of one noise, after the earlier ones have led from `at` to the states `x`."""
    is_root = name in system.square_root_noise or system.discrete
    return moves_of(system, name, at if is_root else at.with_values(x), h, dW)


def moves_of(system: System, name: str, at: Evaluator, h: Value, dW: Value) -> dict[str, Value]:
    """Each state's change through one noise, before the rule at zero."""
    if name in system.square_root_noise or system.discrete:
        return {state: at(g) * dW for state, g in system.noise[name].items()}
    return _smooth_moves(system, name, at, h, dW)


def under_the_rule(
    system: System, x: Mapping[str, Value], moves: Mapping[str, Value]
) -> tuple[dict[str, Value], Value]:
    """The states after one noise's moves, and the lanes in which the rule at zero reduced them."""
    held = {s: greater(x[s], 0) for s in moves if s in system.nonnegative}
    allowed = {s: where(abs(moves[s]) > has, has / abs(moves[s]), 1) for s, has in held.items()}
    fraction = reduce(lesser, allowed.values(), next(iter(x.values())).code.constant(1))
    after = dict(x)
    for state, move in moves.items():
        after[state] += fraction * move
        if state in allowed:
            emptied = (fraction < 1) & (allowed[state] <= fraction) & (move < 0) & (x[state] >= 0)
            after[state] = where(emptied, 0, after[state])
    return after, fraction < 1


def _smooth_moves(
    system: System, name: str, at: Evaluator, h: Value, dW: Value
) -> dict[str, Value]:
    """Each state's change through a smooth noise g, which is g dW + (g . grad) g (dW^2 - h)/2.

    The second term is Milstein's, for strong order 1. It is left out within the rule's reach,
    because the rule keeps the mean only of a change that is symmetric.
    """
    column, reach = system.noise[name], _OUT_OF_REACH * sqrt(h)
    far = at.code.constant(1, MASK)
    for state in filter(column.__contains__, system.nonnegative):
        far &= at.values[state] >= reach * abs(at(column[state]))
    area = 0.5 * (dW * dW - h)
    return {
        state: at(g) * dW + where(far, at(derivative_along(g, column)) * area, 0)
        for state, g in column.items()
    }
