"""The time grid of a scenario, with a step and a saving interval chosen where none is given."""

from __future__ import annotations

import math

import numpy as np

from epirun.config.probe import Probe
from epirun.config.spec import TimeSpec
from epirun.errors import InputError
from epirun.model.calculus import derivative
from epirun.model.expr import Expr, walk
from epirun.model.grid import Grid, whole_ratio
from epirun.model.numeric import Array
from epirun.model.system import System

MOST_STEPS = 10**10
MOST_SAVES = 10**7

_SAVES = 500
# The fastest rate times the step: Heun's relative error in that rate is then below 1e-4.
_RESOLUTION = 0.02


def choose_grid(spec: TimeSpec, step: float | None, save: float | None, probe: Probe) -> Grid:
    system, span = probe.system, probe.end - probe.start
    if step is None and system.discrete:
        cause = "A discrete model is a map at one step, and none is given."
        raise InputError(cause, "Add `step` under `time`.", spec.end)
    if step is None:
        step = min(_default_step(probe), save or span)
    if span / step > MOST_STEPS or (save and span / save > MOST_SAVES):
        cause = f"The run is past the limit of {MOST_STEPS:.0e} steps or {MOST_SAVES:.0e} saves."
        raise InputError(cause, "Use a longer `step` or `save`, or a shorter span.", spec.end)
    if save is None:
        save = float(f"{step * max(1, round(_round_down(span / _SAVES) / step)):.15g}")
    if system.discrete and not (whole_ratio(span, step) and whole_ratio(save, step)):
        cause = "A discrete model takes whole steps, so the span and `save` must be multiples."
        raise InputError(cause, f"Use multiples of {step:g}.", spec.save or spec.end)
    grid = Grid(probe.start, probe.end, min(step, span), min(save, span))
    if grid.step < 1000 * grid.tolerance:
        cause = "The step is too short to be told apart at such late times."
        raise InputError(cause, "Count time from near zero.", spec.end)
    return grid


def _default_step(probe: Probe) -> float:
    system, span = probe.system, probe.end - probe.start
    value_of = probe.at_start(t=probe.moments())
    rates = [value_of(rate) for rate in _outside_rates(system)]
    if system.demography == "exact":
        # Whole individuals need no step; only a mean-reverting parameter does.
        rates = [value_of(process.reversion) for process in system.processes.values()]
        longest = span / _SAVES
    else:
        slopes = {
            (state, other): np.abs(value_of(derivative(drift, other)))
            for state, drift in system.drift.items()
            for other in drift.names & system.drift.keys()
        }
        # Unlike the entries of the Jacobian, these products do not depend on the states' units.
        rates += [np.sqrt(v * slopes.get((b, a), 0)) for (a, b), v in slopes.items()]
        longest = span / (2 * _SAVES)
    fastest = max(map(_largest, rates), default=0.0)
    return _round_down(max(min(longest, _RESOLUTION / fastest if fastest else span), span / 1e6))


def _outside_rates(system: System) -> list[Expr]:
    """The rates of noise, forcing, reversion and delays."""
    rates = [process.reversion for process in system.processes.values()]
    for name, column in system.noise.items():
        if name not in system.rough:
            rates += [derivative(g, state) ** 2 for state, g in column.items()]
    for part in walk(
        [*system.drift.values(), *(g for c in system.noise.values() for g in c.values())]
    ):
        if part.op in ("sin", "cos"):
            rates.append(0.5 * derivative(part.args[0], "t"))
        elif part.op == "lag":
            rates.append(0.2 / part.args[1])
    return rates


def _largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(value) + 1e-9)
    return max(v for digit in (1, 2, 5) if (v := float(f"{digit}e{power}")) <= value * (1 + 1e-8))
