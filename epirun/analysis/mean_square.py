"""Mean-square stability of an equilibrium, from the linear equation for the second moments.

With dx = A x dt + sum B x dW, the matrix M = E x x' follows dM/dt = A M + M A' + sum B M B'
(Khasminskii, Stochastic Stability of Differential Equations, chapter 6). For the Euler-Maruyama
map x -> A x + sqrt(h) sum B x z it follows M -> A M A' + h sum B M B'.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epirun.analysis.drift import Drift
from epirun.analysis.equilibria import Equilibrium
from epirun.analysis.long_run import typical_sizes
from epirun.analysis.partial import NotApplicableError
from epirun.analysis.rewriting import Vector, at_points
from epirun.model.expr import ZERO
from epirun.model.numeric import Array
from epirun.model.system import REGIME, System
from epirun.model.transforms import ito_drift

_MOST_STATES = 30
_ROUNDING = 1e-11


@dataclass(frozen=True)
class LyapunovMethod:
    """A'DA - D = -identity, and the bounds 1/sqrt(h D_ii) on noise proportional to deviations."""

    states: tuple[str, ...]
    A: Array
    D: Array | None
    least: float | None  # D's least eigenvalue
    bounds: Array | None  # only if D is positive semidefinite


@dataclass(frozen=True)
class Moments:
    stable: bool | None = None
    growth: float | None = None  # the exponent; for a map, the spectral radius
    note: str | None = None
    method: LyapunovMethod | None = None


class MeanSquare:
    def __init__(self, drift: Drift, whole: System) -> None:
        """`whole` still has the noise terms that are set to zero."""
        self.drift, self.run, self.system = drift, drift.run, drift.run.system
        kept = list(whole.states)
        driven = {*whole.infected, *(state for column in whole.noise.values() for state in column)}
        for _ in whole.states:
            used = {n for s in kept for f in whole.terms(s).values() for n in f.names if n != s}
            if all(state in driven | used for state in kept):
                break
            kept = [state for state in kept if state in driven | used]
        self.states = tuple(kept) or whole.states

    @cached_property
    def _obstacle(self) -> str | None:
        system = self.system
        formulas = [f for state in self.states for f in system.terms(state).values()]
        names = frozenset().union(*(formula.names for formula in formulas))
        present = {
            "`regimes`": REGIME.value in names,
            "coefficients that change with `t`": "t" in names,
            "a mean-reverting parameter": bool(system.processes),
            "`jumps`": bool(system.jumps),
            "recurring `events`": bool(system.events),
            "a delay": bool(system.lags()),
            "`demography`": system.demography != "none",
            f"more than {_MOST_STATES} states": len(self.states) > _MOST_STATES,
        }
        found = " or ".join(name for name, has in present.items() if has)
        return f"The second-moment test is not made for a model with {found}." if found else None

    def test(self, equilibria: list[Equilibrium], points: Array) -> list[Moments]:
        """Each equilibrium at the sweep point that goes with it."""
        if self._obstacle or not equilibria:
            return [Moments(note=self._obstacle)] * len(equilibria)
        system, states, size = self.system, self.states, len(self.states)
        x = np.array([one.state for one in equilibria])
        values = at_points(self.run.inputs, points) | dict(zip(system.states, x.T, strict=True))
        drift = ito_drift(system)
        A = Vector([drift[state] for state in states], states, system.infected).jacobian(values)
        sizes = [column.get(state, ZERO) for column in system.noise.values() for state in states]
        noise = Vector(sizes, states, system.infected)
        B = noise.jacobian(values).reshape(len(x), -1, size, size)
        own = self.drift.among(states)
        # The equilibrium is known to a few rounding errors, and so is the noise there.
        allowed = 1e-9 * np.einsum("pkij,pj->pki", np.abs(B), np.abs(x[:, own]))
        left = np.abs(noise.value(values)).reshape(len(x), -1, size)
        vanishes = ((left == 0) | (left <= allowed)).all(axis=(1, 2))
        units = typical_sizes(x)[:, own]
        return [self._one(*each) for each in zip(equilibria, A, B, units, vanishes, strict=True)]

    def _one(self, at: Equilibrium, A: Array, B: Array, units: Array, vanishes: bool) -> Moments:
        if at.stability.eigenvalues is None:
            return Moments(note=at.stability.note)
        h, discrete = self.run.step, self.system.discrete
        method = _lyapunov_method(self.states, A, h) if discrete and np.isfinite(A).all() else None
        if not vanishes:
            return Moments(note="The noise does not vanish at this equilibrium.", method=method)
        if not (np.isfinite(A).all() and np.isfinite(B).all()):
            return Moments(note="The noise cannot be differentiated here.", method=method)
        A, B = (matrix * units / units[:, None] for matrix in (A, B))
        A, B = _without_neutral_directions(A, B) if at.neutral else (A, B)
        if not len(A):
            return Moments(note="Nothing moves near this equilibrium.", method=method)
        identity = np.eye(len(A))
        operator = _kron(A, identity) + _kron(identity, A) + sum(_kron(b, b) for b in B)
        rates = np.linalg.eigvals(operator + h * _kron(A, A) if discrete else operator)
        growth = float(np.abs(1 + h * rates).max() if discrete else rates.real.max())
        excess = (growth - 1) / h if discrete else growth
        if excess > _ROUNDING * np.abs(rates).max() or at.stability.stable is False:
            stable = False
        elif excess < -_ROUNDING * np.abs(rates).max() and at.stability.stable:
            stable = True
        else:
            return Moments(None, growth, "The second moments are on the edge of stability.", method)
        return Moments(stable, growth, None, method)


def _kron(a: Array, b: Array) -> Array:
    return np.asarray((a[:, None, :, None] * b[None, :, None, :]).reshape(a.size, a.size))


def _without_neutral_directions(A: Array, B: Array) -> tuple[Array, Array]:
    """Deviations that keep the conserved totals, apart from those that stay as they are."""
    for transposed in (False, True):
        if len(A):
            matrices = [m.T if transposed else m for m in (A, *B)]
            scaled = [m / (np.abs(m).max() or 1) for m in matrices]
            directions, sizes, _ = np.linalg.svd(np.hstack(scaled), full_matrices=False)
            basis = directions[:, sizes > 1e-12]
            A, B = basis.T @ A @ basis, basis.T @ B @ basis
    return A, B


def _lyapunov_method(states: tuple[str, ...], jacobian: Array, h: float) -> LyapunovMethod:
    identity = np.eye(len(states))
    A = identity + h * jacobian
    rates = np.linalg.eigvals(A)
    if np.abs(np.outer(rates, rates) - 1).min() < 1e-13:
        return LyapunovMethod(states, A, None, None, None)
    D = np.linalg.solve(np.eye(A.size) - _kron(A.T, A.T), identity.ravel()).reshape(A.shape)
    least = float(np.linalg.eigvalsh(D)[0])
    return LyapunovMethod(states, A, D, least, 1 / np.sqrt(h * np.diag(D)) if least >= 0 else None)


def method_entry(moments: Moments, key: str) -> float:
    """`A12`, `D11`, `D_least`, `bound1` or `radius`."""
    method = moments.method
    if key == "radius" and moments.growth is not None:
        return moments.growth
    if key == "radius" or method is None:
        raise NotApplicableError(moments.note)
    if key[0] != "A" and method.least is None:
        raise NotApplicableError("The map is on the edge of stability, so there is no matrix D.")
    array = {"A": method.A, "D": method.D, "b": method.bounds}[key[0]]
    if array is None:
        raise NotApplicableError("D is not positive semidefinite, so it gives no bounds.")
    if key == "D_least":
        return float(method.least or 0.0)
    index = tuple(int(digit) - 1 for digit in key if digit.isdigit())
    if max(index) >= len(method.states):
        raise NotApplicableError(f"The map has only the states {', '.join(method.states)}.")
    return float(array[index])
