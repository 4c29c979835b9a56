"""What went wrong or needs saying in a run. The kernel records numbers; this words them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from epirun.config.experiment import Scenario
from epirun.engine.batch import Batch
from epirun.engine.stepping import SMALLEST
from epirun.errors import shorten
from epirun.model import printing
from epirun.model.expr import Expr, signed_terms
from epirun.model.numeric import Array, evaluator
from epirun.model.status import Status

_EXAMPLES = 3
_WARNINGS = {
    "went_negative": "went negative, which this scheme does not prevent. `scheme: auto` does.",
    "boundary_hits": "met the rule at zero, which scales down noise that would overdraw a state.",
    "rebounded": f"fell to {SMALLEST:g}, were held there and rose again; such a rebound comes too early.",
    "chatter": "had a `when` event act again within ten steps, as noise recrossed its condition."
    " How often depends on the step: add `once: true`, or make the event move the state away.",
}


@dataclass(frozen=True)
class Incidents:
    counts: Mapping[str, int] = field(default_factory=dict)
    examples: tuple[str, ...] = ()

    def merged(self, other: Incidents) -> Incidents:
        counts = Counter(self.counts) + Counter(other.counts)
        return Incidents(dict(counts), (*self.examples, *other.examples)[:_EXAMPLES])

    def messages(self, scenario: Scenario) -> list[str]:
        def share(kind: str) -> str:
            return f"{self.counts[kind]:,} of {scenario.points * scenario.paths:,} paths"

        lines = [
            f"{share(kind)} {words}" for kind, words in _WARNINGS.items() if self.counts.get(kind)
        ]
        if self.counts.get("deterministic"):
            lines.append(
                "The deterministic solution could not be followed to the end; the rest is NaN."
            )
        if self.counts.get("failed"):
            lines += [
                f"{share('failed')} failed and are left out of the statistics.",
                *self.examples,
            ]
        return lines


def deterministic_incidents(batch: Batch) -> Incidents:
    return Incidents({"deterministic": int(np.count_nonzero(batch.read("status")))})


def incidents_of(
    batch: Batch, scenario: Scenario, points: range, paths: range, final: Array
) -> Incidents:
    counts = {
        k: int(np.count_nonzero(batch.read(k)))
        for k in ("went_negative", "boundary_hits", "chatter")
    }
    states = final[: len(scenario.system.states)]
    risen = (batch.read("underflowed") > 0) & ((states == 0) | (np.abs(states) > 1e-100)).all(
        axis=0
    )
    failed = np.flatnonzero(batch.read("status"))
    examples = []
    for lane in failed[:_EXAMPLES].tolist():
        point, path = points[lane // len(paths)], paths[lane % len(paths)]
        seed, number = divmod(path, scenario.spec.paths)
        at = "".join(f", {name} = {value:g}" for name, value in scenario.at(point).items())
        who = f"Path {path} (number {number} of seed {scenario.seeds[seed]}{at})"
        examples.append(shorten(f"{who} {_failure(batch, lane, scenario, point)}", 900))
    return Incidents(
        counts | {"failed": len(failed), "rebounded": int(risen.sum())}, tuple(examples)
    )


def _failure(batch: Batch, lane: int, scenario: Scenario, point: int) -> str:
    system = scenario.system
    values = {name: batch.read(f"value:{name}")[lane] for name in system.varying}
    status, culprit = Status(int(batch.read("status")[lane])), int(batch.read("culprit")[lane])
    value_of = evaluator(scenario.inputs_at(point) | values)
    largest = sorted(system.states, key=lambda state: -abs(values[state]))[:8]
    shown = [name for name in system.stored if name in largest or name in system.processes]
    where = f"at t = {values['t']:.6g} ({', '.join(f'{n} = {values[n]:.4g}' for n in shown)})"
    flows = [f"the flow `{flow.label}`" for flow in system.flows]
    rates = flows + [f"the jump at rate `{printing.text(j.rate)}`" for j in scenario.written.jumps]
    negative = [name for name, p in system.processes.items() if p.kind == "ou" and values[name] < 0]
    use_other = (
        f"`{negative[0]}` is an ou process and is negative: use log-ou or cir." if negative else ""
    )
    state = system.states[min(culprit, len(system.states) - 1)]
    match status:
        case Status.NOT_FINITE if abs(values[largest[0]]) > 1e20:
            return f"exploded {where}: `{largest[0]}` grows without bound. Check its equation and the step."
        case Status.NOT_FINITE:
            return f"stopped being finite {where}. Look for a division by zero, or a log or root of a negative number."
        case Status.NEGATIVE:
            term = _draining_term(state, scenario, value_of)
            remedy = (
                use_other
                or "Make that term vanish at zero, or take the state out of `nonnegative`."
            )
            return f"would turn `{state}` negative {where}, through the term `{term}`. {remedy}"
        case Status.JUMPED_NEGATIVE:
            return f"would turn `{state}` negative {where}, by a jump or an event. Make its change at most -{state}."
        case Status.FLOW_FROM_EMPTY:
            return f"failed {where}: {flows[culprit]} takes from an empty state. Make its rate vanish there."
        case Status.BAD_RATE:
            remedy = use_other or "Keep it non-negative, with max(..., 0) if that is what you mean."
            return f"failed {where}: {rates[culprit]} has a rate that is negative or not finite. {remedy}"
        case Status.NOT_WHOLE:
            return f"failed {where}: a jump or an event makes `{state}` fractional. Round it with floor(...)."
        case Status.EVENT_LOOP:
            return f"failed {where}: events or jumps follow each other without end. Check their conditions."
    return (
        f"got stuck {where}: one step needed too many sub-steps. Shorten `step`,"
        " and look for a very fast rate or a formula that is undefined nearby."
    )


def _draining_term(state: str, scenario: Scenario, value_of: Callable[[Expr], Array]) -> str:
    terms = [sign * term for sign, term in signed_terms(scenario.written.drift[state])]
    worst = min(terms, key=lambda term: float(value_of(scenario.lower(term))))
    compensated = any(jump.compensated and state in jump.change for jump in scenario.system.jumps)
    if compensated and value_of(scenario.system.drift[state]) >= 0:
        return "that compensates its jumps"
    return printing.text(worst)
