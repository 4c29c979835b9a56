"""The default scheme: half a drift step, the noise, and the other half, with step control.

    y = x + h/2 f(x)
    z = y exp(c dW - c^2 h/2)        for noise c x, exactly
    z = y + Milstein's terms at y    for other noise
    p = z + h/2 f(x) [times the same exponential]
    x' = z + h/2 f(p)

Without noise this is Heun's method, of order 2. With proportional noise it is the stochastic Lawson
form of it (Debrabant, Kværnø and Mattsson, BIT 61, 2021). The strong order is 1 where the noises
commute, else 1/2.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

from epirun.engine.codegen.ir import Value, fma, sum_of, where
from epirun.engine.codegen.math import exp_of_small
from epirun.engine.formulas import Evaluator
from epirun.engine.schemes.base import ImplicitPolicy, Proposal, Scheme, States, Step, at_most
from epirun.engine.schemes.milstein import milstein_increments
from epirun.model.calculus import derivative, is_affine
from epirun.model.expr import ZERO, Expr, substitute, total
from epirun.model.system import System

# A step is halved when it times one of these rates is above the limit:
_DRIFT_LIMIT = 0.4  # a state's own rate of growth or decay
_EXACT_NOISE_LIMIT = 0.5  # the variance rate of a state's log, for proportional noise
_OTHER_NOISE_LIMIT = 0.1  # the same, for other noise
_REVERSION_LIMIT = 0.25  # the speed of a mean-reverting parameter, which is seen only at the ends
# or when the predictor p and the result differ by more than this fraction of all states together.
_CORRECTION_LIMIT = 0.05

Noise = Mapping[str, Mapping[str, Expr]]


class Auto(Scheme, name="auto"):
    """Strang splitting of drift and noise, with steps halved where they are too long."""

    controls_step = True
    implicit = ImplicitPolicy(above=_DRIFT_LIMIT, patience=1024, tolerance=3e-4)
    splits_square_root_noise = True
    incompatible_with = ()

    def __init__(self, system: System) -> None:
        super().__init__(system)
        own = {name: system.without_counters(column) for name, column in self.noise.items()}
        self.intensities = _proportional(own, system)
        self.other = {
            name: column
            for name, column in self.noise.items()
            if self.intensities.keys().isdisjoint(column)
        }
        self.proportional = {n: column for n, column in self.noise.items() if n not in self.other}

    def propose(self, step: Step) -> Proposal:
        half = 0.5 * step.h
        f = self.drift_at(step.start)
        y = {state: fma(f[state], half, x) for state, x in step.x.items()}
        middle = step.start.with_values(y, t=step.t + half)

        z = dict(y)
        for state, change in milstein_increments(self.other, middle, step).items():
            z[state] += change
        for name, change in self._counted_changes(middle, step).items():
            z[name] += change
        predicted = {state: fma(f[state], half, z[state]) for state in z}
        for state, factor in self._factors(middle, step).items():
            z[state] *= factor
            predicted[state] *= factor

        f_end = self.drift_at(step.end.with_values(self.in_domain(predicted)))
        x = {state: fma(f_end[state], half, z[state]) for state in z}

        judged = x
        if self.system.processes:
            # Halving a step because of a process's own draw would bias the process.
            with_old_processes = step.start.with_values(
                self.in_domain(predicted), t=step.end.values["t"]
            )
            judged = {
                state: fma(f, half, z[state])
                for state, f in self.drift_at(with_old_processes).items()
            }
        conditions = self._conditions(
            step, judged, predicted, list(self._variances(middle).values())
        )
        return Proposal(x, conditions, [] if self.is_polynomial else [predicted])

    def noise_changes(self, at: Evaluator, step: Step) -> States:
        exact = {s: at.values[s] * (factor - 1) for s, factor in self._factors(at, step).items()}
        changes = exact | milstein_increments(self.other, at, step)
        for name, change in self._counted_changes(at, step).items():
            changes[name] = changes[name] + change if name in changes else change
        return changes

    def _counted_changes(self, at: Evaluator, step: Step) -> States:
        """Each incidence's change through the noise that is proportional in the states."""
        counted = [
            n for n in self.system.incidence if any(n in c for c in self.proportional.values())
        ]
        changes = milstein_increments(self.proportional, at, step) if counted else {}
        return {name: changes[name] for name in counted}

    def _variances(self, at: Evaluator) -> States:
        """The variance rate of the logarithm of each state that has proportional noise."""
        return {s: at(total(c * c for c in by.values())) for s, by in self.intensities.items()}

    def _factors(self, at: Evaluator, step: Step) -> States:
        """The exponential by which proportional noise multiplies each of its states."""
        exponents = []
        for state, variance in self._variances(at).items():
            exponent = -variance * (0.5 * step.h)
            for name, intensity in self.intensities[state].items():
                exponent = fma(at(intensity), step.dW[name], exponent)
            exponents.append(exponent)
        return dict(zip(self.intensities, exp_of_small(at.code, exponents), strict=True))

    def _conditions(
        self, step: Step, x: States, predicted: States, variances: list[Value]
    ) -> list[Value]:
        """The conditions under which the step is short enough."""
        speeds = [step.start(process.reversion) for process in self.system.processes.values()]
        x = self.system.without_counters(x)
        correction = sum_of(abs(x[state] - predicted[state]) for state in x)
        magnitude = self.magnitude(x)
        if len(self.system.nonnegative) < len(x):
            magnitude += sum_of(abs(step.x[state]) for state in x)  # in case x' is near zero
        return [
            correction <= _CORRECTION_LIMIT * magnitude,
            *self.resolves_drift(step, _DRIFT_LIMIT),
            *at_most(variances, step, _EXACT_NOISE_LIMIT),
            *at_most(self._other_variances(step), step, _OTHER_NOISE_LIMIT),
            *at_most(speeds, step, _REVERSION_LIMIT),
        ]

    def _other_variances(self, step: Step) -> list[Value]:
        """The variance rates that limit the step, for noise g that is not proportional.

        They are the sums of (dg/dx)^2 and, for a non-negative state, of (g/x)^2.
        """
        rates = []
        for state, x in step.x.items():
            coefficients = [column[state] for column in self.other.values() if state in column]
            if coefficients:
                rates.append(step.start(total(derivative(g, state) ** 2 for g in coefficients)))
            # For g = c x the two are equal, and the second would cost a division.
            if state in self.system.nonnegative and not all(
                _is_multiple(g, state, [state]) for g in coefficients
            ):
                relative = [step.start(g) / x for g in coefficients]
                rates.append(where(x > 0, sum_of(r * r for r in relative), 0))
        return rates


def _is_multiple(g: Expr, state: str, names: Collection[str]) -> bool:
    """Whether g is the state times a factor that holds none of `names`."""
    return is_affine(g, names) and substitute(g, {state: ZERO}) is ZERO


def _proportional(noise: Noise, system: System) -> dict[str, dict[str, Expr]]:
    """The intensity c of each noise c x, by state, for the states with no other kind of noise.

    A Brownian motion that enters any state in another way gives every state the same Milstein
    increment, so that noise which only moves people keeps their total.
    """
    found: dict[str, dict[str, Expr]] = {}
    mixed = set()
    for name, column in noise.items():
        for state, g in column.items():
            if _is_multiple(g, state, system.drift):
                found.setdefault(state, {})[name] = derivative(g, state)
            else:
                mixed.add(state)
    while more := {s for c in noise.values() if mixed & c.keys() for s in c} - mixed:
        mixed |= more
    return {state: found[state] for state in system.states if state in found and state not in mixed}
