"""Which states carry the infection, and which terms of the drift are new infections."""

from __future__ import annotations

import graphlib
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epirun.analysis.long_run import LongRun
from epirun.analysis.partial import NotApplicableError, Reasons, listing
from epirun.analysis.rewriting import Rewrite, Vector, holding, without_delays, without_infection
from epirun.config.experiment import Scenario
from epirun.model.expr import (
    MINUS_ONE,
    ONE,
    ZERO,
    Expr,
    apply,
    signed_terms,
    substitute,
    substitution,
    total,
)
from epirun.model.numeric import Array
from epirun.model.parse import parse_value
from epirun.model.printing import text

_MOST_TERMS = 2000


@dataclass(frozen=True)
class _Term:
    sign: int
    formula: Expr
    above: frozenset[str]  # the states in its numerator
    shape: tuple[str, ...]  # its factors that hold states, whatever their order and delay
    is_linear: bool


class Infection:
    def __init__(self, scenario: Scenario, run: LongRun) -> None:
        if not run.system.infected:
            raise NotApplicableError("The model lists no `infected` states.")
        self.scenario, self.run = scenario, run
        self.states = self._with_carriers()
        self.others = tuple(s for s in run.system.states if s not in self.states)

    @property
    def notes(self) -> list[str]:
        added = [state for state in self.states if state not in self.run.system.infected]
        note = f"Also counted as infected, for feeding them without contact: {listing(added)}."
        return [note] if added else []

    def _with_carriers(self) -> tuple[str, ...]:
        """The listed states, and any that feed them with no contact, as in relapse."""
        system = self.run.system
        found = set(system.infected)
        while True:
            empty = without_infection(found)
            inflows = [empty(system.drift[state]) for state in found]
            inflows = [f for f in inflows if self.run.is_ever_nonzero(f).any()]
            sources = {name for inflow in inflows for name in inflow.names & system.drift.keys()}
            if not sources:
                break
            found |= sources
        exposed = {s for state in found for term in self._terms(state) for s in term.above} - found
        if inflows or not exposed:
            return system.infected
        return tuple(state for state in system.states if state in found)

    @cached_property
    def imported(self) -> Reasons:
        """Why zero infection is not a resting state of the drift."""
        reasons, empty = Reasons(self.run.points), holding(dict.fromkeys(self.states, ZERO))
        for state in self.states:
            reasons.add(
                self.run.is_ever_nonzero(empty(self.run.system.drift[state])),
                f"`{state}` changes even when nobody is infected: there is no disease-free state.",
            )
        return reasons

    def not_smooth(self, formulas: Collection[Expr]) -> Array:
        """The sweep points at which these, like `sqrt(I)`, have no slope at zero infection."""
        vector, trials = Vector(formulas, self.states, self.states), self.run.trials

        def at(share: float) -> dict[str, Array]:
            return {**trials, **{state: share * trials[state] for state in self.states}}

        slope, near, nearer = (vector.jacobian(at(share)) for share in (0.0, 1e-50, 1e-100))
        gap = np.abs(nearer - slope)
        size = np.abs(slope) + np.nan_to_num(np.abs(vector.jacobian(trials)))
        closes = (gap <= 1e-9 * size) | (gap < 0.999 * np.abs(near - slope))
        step = np.abs(vector.value(at(1e-100)) - vector.value(at(0.0)))
        continuous = ~(step > 1e-30 * vector.gross(trials))
        smooth = (closes & np.isfinite(slope)).all(axis=(0, 2, 3)) & continuous.all(axis=(0, 2))
        return np.asarray(~smooth)

    @cached_property
    def kinked(self) -> Reasons:
        reasons = Reasons(self.run.points)
        reasons.add(
            self.not_smooth([self.run.system.drift[state] for state in self.states]),
            "The drift of the infected states cannot be differentiated at zero infection.",
        )
        return reasons

    @cached_property
    def written_drift(self) -> dict[str, Expr]:
        return {state: self._write_out(f) for state, f in self.scenario.written.drift.items()}

    @cached_property
    def _write_out(self) -> Rewrite:
        """Expands the definitions that hold states, and keeps the user's other names."""
        scenario, states = self.scenario, self.scenario.system.drift
        texts = {**scenario.spec.model.define, **scenario.spec.define}
        formulas = {
            str(name): parse_value(given, states)
            for name, given in texts.items()
            if not scenario.values.get(name, ZERO).names.isdisjoint(states)
        }
        needs = {name: formula.names & formulas.keys() for name, formula in formulas.items()}
        for name in graphlib.TopologicalSorter(needs).static_order():
            formulas[name] = substitute(formulas[name], {n: formulas[n] for n in needs[name]})
        return substitution(formulas)

    def _terms(self, state: str) -> list[_Term]:
        states, terms = self.run.system.drift.keys(), []
        for sign, formula in _spread(self.written_drift[state], states):
            factors = [(f, power) for f, power in _factors(formula) if f.names & states]
            shape = sorted(f"{text(without_delays(f))}^{power}" for f, power in factors)
            above = {name for f, power in factors if power > 0 for name in f.names & states}
            linear = [(f.op, power) for f, power in factors] in ([("sym", 1)], [("lag", 1)])
            terms.append(_Term(sign, formula, frozenset(above), tuple(shape), linear))
        return terms

    @cached_property
    def _sorted_terms(self) -> tuple[dict[str, list[_Term]], dict[str, list[_Term]]]:
        """Each infected state's new infections, and its other terms."""
        terms = {state: self._terms(state) for state in self.states}
        losses = {(s, t.shape) for s in self.states for t in terms[s] if t.sign < 0}

        def is_contact(state: str, term: _Term) -> bool:
            if term.sign < 0 or term.above.isdisjoint(self.states) or term.is_linear:
                return False
            moved = any((other, term.shape) in losses for other in self.states if other != state)
            return not (moved and term.above.isdisjoint(self.others))

        shapes = {t.shape for s in self.states for t in terms[s] if is_contact(s, t)}
        new: dict[str, list[_Term]] = {state: [] for state in self.states}
        rest: dict[str, list[_Term]] = {state: [] for state in self.states}
        for state in self.states:
            for term in terms[state]:
                breeds = term.is_linear and term.sign > 0 and state in term.above
                (new if breeds or term.shape in shapes else rest)[state].append(term)
        return new, rest

    @cached_property
    def new_infections(self) -> dict[str, Expr]:
        """In the user's names, for the states that have any."""
        inferred = self._sorted_terms[0]
        if given := self.scenario.spec.model.new_infections:
            states = self.run.system.drift
            return {str(s): self._write_out(parse_value(f, states)) for s, f in given.items()}
        return {s: total(t.sign * t.formula for t in ts) for s, ts in inferred.items() if ts}

    @cached_property
    def origins(self) -> dict[str, set[str]]:
        """The uninfected states that each infected one was in before; none for a reservoir."""
        new, rest = self._sorted_terms
        found = {s: {n for t in new[s] for n in t.above} & set(self.others) for s in self.states}
        earlier = {
            state: {
                source
                for term in rest[state]
                for source in term.above.intersection(self.states)
                if term.sign > 0 and self._also_leaves(term, source)
            }
            for state in self.states
        }
        for _ in self.states:
            found = {s: found[s].union(*(found[e] for e in earlier[s])) for s in self.states}
        return found

    def _also_leaves(self, term: _Term, source: str) -> bool:
        """Progression takes from its source at the same rate; shedding does not."""
        rates = term.formula.names - term.above
        return not rates or not rates.isdisjoint(self.written_drift[source].names)


def _factors(formula: Expr) -> list[tuple[Expr, int]]:
    """Those of a product, with power 1 or -1."""
    found: list[tuple[Expr, int]] = []
    stack = [(formula, 1)]
    while stack:
        part, power = stack.pop()
        if part.op in ("mul", "div") and len(found) < _MOST_TERMS:
            stack += [(part.args[1], power if part.op == "mul" else -power), (part.args[0], power)]
        elif part.op == "neg":
            stack += [(part.args[0], power), (MINUS_ONE, 1)]
        else:
            found.append((part, power))
    return found


def _spread(formula: Expr, states: Collection[str]) -> list[tuple[int, Expr]]:
    """Signed terms, with `I*(beta*S - gamma)` multiplied out but `beta*I*(N - I)` left whole."""
    terms: list[tuple[int, Expr]] = []
    waiting = signed_terms(formula)[::-1]
    while waiting:
        sign, term = waiting.pop()
        factors = _factors(term)
        for index, (factor, _) in enumerate(factors):
            if factor.op == "num" and factor.value < 0:
                sign, factors[index] = -sign, (-factor, factors[index][1])
        sums = [i for i, (f, power) in enumerate(factors) if f.op in ("add", "sub") and power > 0]
        chosen = next((i for i in sums if _is_list_of_rates(factors, i, states)), None)
        if chosen is None or len(terms) + len(waiting) > _MOST_TERMS:
            terms.append((sign, _product(factors)))
            continue
        for inner_sign, inner in reversed(signed_terms(factors[chosen][0])):
            parts = [*factors[:chosen], (inner, 1), *factors[chosen + 1 :]]
            waiting.append((sign * inner_sign, _product(parts)))
    return terms


def _is_list_of_rates(factors: list[tuple[Expr, int]], index: int, states: Collection[str]) -> bool:
    """A sum is, if one state alone stands outside it, or if it only adds up states."""
    chosen, others = factors[index][0], factors[:index] + factors[index + 1 :]
    outside = [factor for factor, power in others if power > 0]
    if len(outside) == 1 and outside[0].names <= set(states):
        return all(term.op != "num" for _, term in signed_terms(chosen))
    return all(s > 0 and not term.names.isdisjoint(states) for s, term in signed_terms(chosen))


def _product(factors: list[tuple[Expr, int]]) -> Expr:
    result = ONE
    for factor, power in sorted(factors, key=lambda pair: -pair[1]):
        result = apply("mul" if power > 0 else "div", result, factor)
    return result
