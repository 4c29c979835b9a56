"""Refusing values and equations that could only give nonsense."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from epirun.config.model_reader import flow_entries
from epirun.config.probe import Probe
from epirun.config.spec import ScenarioSpec
from epirun.errors import Faults
from epirun.model.calculus import derivative
from epirun.model.equations import parse_route, state_of
from epirun.model.expr import Expr, signed_terms, walk
from epirun.model.numeric import Array, evaluator
from epirun.model.system import REGIME, System


def equation_of(state: str, spec: ScenarioSpec) -> str | None:
    """The text that says how a state changes."""
    equations = (text for key, text in spec.model.equations.items() if state_of(key) == state)
    flows = (text for route, text in flow_entries(spec.model) if state in parse_route(route))
    return next(equations, None) or next(flows, None)


def _value_text(name: str, spec: ScenarioSpec) -> str | None:
    keys = (*spec.sweep, *spec.parameters, *spec.noise, *spec.initial)
    return next((key for key in keys if key.rpartition(".")[2] == name), None)


def check_values(
    system: System, inputs: Mapping[str, Array], start: float, spec: ScenarioSpec, faults: Faults
) -> None:
    """Initial values, delays, histories, processes and the times of events."""
    delays = [lag.args[1] for lag in system.lags()]
    times = [t for e in system.events for t in (e.at, e.every, e.until) if t is not None]
    any_equation = equation_of(system.states[0], spec)
    any_event = next((name for event in spec.events for name in event.set), None)
    for formulas, kind, where in (
        (delays, "A delay", any_equation),
        (times, "An event's time", any_event),
    ):
        if any(formula.names & system.varying for formula in formulas):
            faults.add(f"{kind} must be constant.", "Use numbers and constant parameters.", where)
    for state, history in system.history.items():
        if history.names & {*system.states, *system.processes}:
            cause = f"The history of `{state}` depends on a state or a process."
            faults.add(cause, "Write it in `t` and parameters.", spec.history.get(state))
    if any(part.op == "lag" for part in walk(system.initial.values())):
        faults.add(
            "An initial value has a delay.", "Write it as a number.", next(iter(spec.initial))
        )
    faults.raise_any()
    regimes = np.arange(1.0, len(system.regimes.shares) + 1 if system.regimes else 2)[:, None]
    value_of = evaluator({**inputs, REGIME.value: regimes})
    for state, formula in system.initial.items():
        value, where = value_of(formula), _value_text(state, spec)
        if not np.all(np.isfinite(value)):
            faults.add(f"`{state}` does not start at a finite number.", "Give it one.", where)
        elif state in system.nonnegative and np.any(value < 0):
            remedy = "Start at zero or above, or leave it out of the model's `nonnegative`."
            faults.add(f"`{state}` starts at {value.min():g}, which is negative.", remedy, where)
        elif system.demography == "exact" and np.any((value % 1 != 0) | (value > 2**52)):
            cause = f"`demography: exact` counts individuals, so `{state}` must start whole."
            faults.add(cause, "Write a whole number, or use floor(...).", where)
    if not all(np.all((value_of(delay) >= 0) & np.isfinite(value_of(delay))) for delay in delays):
        faults.add("A delay is negative or not finite.", "Make it zero or more.", any_equation)
    for event in system.events:
        if event.every and not np.all(value_of(event.every) > 0):
            faults.add("`every` must be positive.", "Give the event's period.", any_event)
        if event.at and not np.all(value_of(event.at) >= start):
            faults.add("An event is before the start.", "Move it, or `time.start`.", any_event)
    faults.raise_any()


def rough_increments(probe: Probe) -> tuple[str, ...]:
    """Those with a coefficient that is infinitely steep where a noisy state is zero."""
    system = probe.system
    noisy = {state for column in system.noise.values() for state in column}
    rough = set()
    for state in noisy.intersection(system.nonnegative):
        value_of = probe.inside(state)
        for name, column in system.noise.items():
            slopes = [derivative(g, state) for g in column.values() if state in g.names]
            if not all(np.all(np.isfinite(value_of(slope))) for slope in slopes):
                rough.add(name)
    return tuple(name for name in system.noise if name in rough)


def check_dynamics(probe: Probe, spec: ScenarioSpec, faults: Faults) -> None:
    system, value_of = probe.system, probe.at_start()
    for state in system.states:
        if not all(np.all(np.isfinite(value_of(term))) for term in system.terms(state).values()):
            remedy = "Look for a division by zero, or a log or root of a negative number."
            cause = f"The drift or noise of `{state}` is not finite at the start."
            faults.add(cause, remedy, equation_of(state, spec))
    rates = [
        *(
            (f.rate, route)
            for f, (route, _) in zip(system.flows, flow_entries(spec.model), strict=True)
        ),
        *((j.rate, given.rate) for j, given in zip(system.jumps, spec.model.jumps, strict=True)),
    ]
    for rate, text in rates:
        if not np.all(value_of(rate) >= 0):
            remedy = "Check its parameters. Write a flow that runs backwards as its own flow."
            faults.add(
                f"The rate of `{text}` is negative or not a number at the start.", remedy, text
            )
    for name, process in system.processes.items():
        mean = value_of(process.mean)
        allowed = {"ou": np.isfinite(mean), "log-ou": mean > 0, "cir": mean >= 0}[process.kind]
        if not np.all(
            allowed & (value_of(process.reversion) >= 0) & (value_of(process.volatility) >= 0)
        ):
            remedy = "Reversion and volatility cannot be negative, nor the mean of log-ou or cir."
            faults.add(
                f"The process `{name}` has an impossible value.", remedy, _value_text(name, spec)
            )
    if spec.linearise is None:
        _check_noise_at_zero(probe, spec, faults)
        _check_negative_parameters(probe, spec, faults)


def _check_noise_at_zero(probe: Probe, spec: ScenarioSpec, faults: Faults) -> None:
    for state in probe.system.nonnegative:
        at_zero = probe.inside(state)
        for name, coefficient in probe.system.terms(state).items():
            if name != "dt" and np.any(np.abs(at_zero(coefficient)) > 0):
                cause = f"The noise `{name}` does not vanish at {state} = 0, so it would make `{state}` negative."
                remedy = (
                    f"Multiply it by {state}; or allow that with `nonnegative: false` (or a list of"
                    " the other states) in the model; or use flows with `demography: diffusion`."
                )
                faults.add(cause, remedy, equation_of(state, spec))


def _check_negative_parameters(probe: Probe, spec: ScenarioSpec, faults: Faults) -> None:
    """A negative growth rate is fine; a negative rate of moving between compartments is not."""
    system = probe.system
    if len(system.nonnegative) < 2 or not system.infected:
        return
    terms = [term for drift in system.drift.values() for _, term in signed_terms(drift)]
    factors = {factor.value for term in terms for factor in _factors(term) if factor.op == "sym"}
    value_of = probe.inside()
    for name in sorted(factors - system.varying):
        if np.any(probe.values[name] < 0):
            effects = [value_of(derivative(system.drift[s], name)) for s in system.nonnegative]
            gains, losses = (any(np.any(s * e > 0) for e in effects) for s in (1, -1))
            if gains and losses:
                cause = f"`{name}` is a rate of moving between states, and it is negative."
                remedy = (
                    "Make it zero or more. A minus sign that is meant belongs in the equations."
                )
                faults.add(cause, remedy, _value_text(name.partition("[")[0], spec))


def _factors(term: Expr) -> list[Expr]:
    found, stack = [], [term]
    while stack and len(found) < 100:
        part = stack.pop()
        if part.op in ("mul", "div", "neg"):
            stack += part.args[: 1 if part.op == "div" else 2]
        else:
            found.append(part)
    return found
