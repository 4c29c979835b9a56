"""The common value of some parameters at which the growth rate is zero."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epirun.analysis.growth import Growth
from epirun.analysis.partial import Reasons, listing
from epirun.analysis.study import Study, study_of
from epirun.config.experiment import Scenario
from epirun.config.load import amended
from epirun.errors import InputError, choose_from
from epirun.model.numeric import Array, evaluate, rounded

_MOST_POINTS = 100
_REACH = 10  # the search goes from zero to this many times the present value
_SHARES = np.array([0, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7, _REACH])
_FURTHER = np.array([1.5, 2.1, 3])
_EXTENSIONS = 7
_SCAN_EFFORT = 0.15
_NARROWINGS = 8


@dataclass(frozen=True)
class Root:
    value: float
    stderr: float


@dataclass(frozen=True)
class Critical:
    searched: tuple[float, float]
    roots: list[Root] | None  # None if there is no growth rate to search
    notes: list[str]


def obstacle(names: Sequence[str], scenario: Scenario) -> InputError | None:
    """Why this scenario cannot be searched."""
    known = [name for part in ("parameters", "noise") for name in scenario.document.get(part, {})]
    for name in names:
        if name in scenario.sweep:
            cause = f"`{name}` is swept, so --critical cannot vary it."
            return InputError(cause, "Remove it from `sweep`.")
        if name not in known:
            cause = (
                f"--critical needs a parameter or noise intensity in use, and `{name}` is not one."
            )
            return InputError(cause, choose_from(name, known))
    if scenario.points > _MOST_POINTS:
        cause = f"--critical searches at each sweep point, and takes at most {_MOST_POINTS}."
        return InputError(cause, "Sweep fewer values, or draw `growth_rate` as a heat map.")
    return None


def search_everywhere(scenario: Scenario, names: Sequence[str]) -> list[Critical]:
    """By sweep point. A swept name that acts only through `names` needs no search of its own."""
    try:
        system = Search(scenario, names, 0).swept(None).system
        used = {name.partition("[")[0] for f in system.formulas() for name in f.names}
    except InputError:
        used = set(scenario.sweep)
    found: dict[tuple[float, ...], Critical] = {}
    keys = [
        tuple(v for n, v in scenario.at(p).items() if n in used) for p in range(scenario.points)
    ]
    for point, key in enumerate(keys):
        if key not in found:
            found[key] = Search(scenario, names, point).run()
    return [found[key] for key in keys]


class Search:
    def __init__(self, scenario: Scenario, names: Sequence[str], point: int) -> None:
        self.scenario, self.names, self.point = scenario, names, point

    def run(self) -> Critical:
        values, scan = self._scan()
        fine, notes = scan.reasons.fine, []
        if not fine.any():
            return Critical(_ends(values), None, [scan.reasons.first() or ""])
        if varying := [n for n in self.names if self.scenario.values[n].names & self._varying]:
            notes.append(
                f"{listing(varying)} varies in the config, and is a constant in this search."
            )
        if not fine.all():
            skipped = ", ".join(f"{value:g}" for value in values[~fine])
            notes.append(f"There is no growth rate at {skipped}. {scan.reasons.first()}")
        roots = [self._root(*bracket) for bracket in _brackets(values, scan)]
        if not roots:
            signs = set(_signs(scan)[fine].tolist())
            sign = {1: "is positive", -1: "is negative"}.get(max(signs, key=abs), "is near zero")
            hedge = " or too near zero to tell" if 0 in signs and len(signs) > 1 else ""
            notes.append(f"There is none in the range searched: the rate {sign}{hedge} throughout.")
        return Critical(_ends(values[fine]), sorted(roots, key=lambda root: root.value), notes)

    def _scan(self) -> tuple[Array, Growth]:
        """Beyond the first range only while the rate is heading for zero."""
        values = self._present_value() * _SHARES
        scan = self._growth(values, _SCAN_EFFORT)
        for _ in range(_EXTENSIONS):
            if _brackets(values, scan) or not _heads_for_zero(scan.value):
                break
            further = rounded(values[-1] * _FURTHER)
            values = np.concatenate([values, further])
            scan = scan.followed_by(self._growth(further, _SCAN_EFFORT / 5))
        return values, scan

    @property
    def _varying(self) -> frozenset[str]:
        return self.scenario.system.varying

    def _present_value(self) -> float:
        run = study_of(self.scenario).run
        formulas = (run.settle(self.scenario.values[name]) for name in self.names)
        sizes = np.concatenate([evaluate(formula, run.trials).ravel() for formula in formulas])
        return float(sizes[np.argmax(np.abs(sizes))]) or 1.0

    def _growth(self, values: Array, effort: float) -> Growth:
        """A value that the config would refuse gets that refusal as its reason."""
        growth, allowed = Growth.unknown(Reasons(len(values))), np.ones(len(values), dtype=bool)
        try:
            swept = self.swept(values)
        except InputError:
            for index in range(len(values)):
                try:
                    self.swept(values[[index]])
                except InputError as error:
                    allowed[index], growth.reasons.texts[index] = False, error.faults[0].cause
            if not allowed.any():
                return growth
            swept = self.swept(values[allowed])
        found = Study(swept, effort / self.scenario.points**0.5).growth
        growth.value[allowed], growth.stderr[allowed] = found.value, found.stderr
        growth.step_error[allowed] = found.step_error
        growth.reasons.texts[allowed] = found.reasons.texts
        return growth

    def swept(self, values: Array | None) -> Scenario:
        """At these values, or at the present one."""
        values = np.array([self._present_value()]) if values is None else values
        document, (first, *others) = self.scenario.document, self.names

        def without_names(part: Mapping[str, object]) -> dict[str, object]:
            return {name: value for name, value in part.items() if name not in self.names}

        fixed = {name: [value] for name, value in self.scenario.at(self.point).items()}
        changes = {
            "parameters": without_names(document.get("parameters", {}))
            | dict.fromkeys(others, first),
            "noise": without_names(document.get("noise", {})),
            "sweep": {**fixed, first: values.tolist()},
        }
        unused = dict.fromkeys(["linearise", "burn_in", "extinct_below"])
        return amended(self.scenario, {**changes, **unused})

    def _root(self, low: float, high: float) -> Root:
        """Narrow the bracket while the signs are certain, then interpolate a finer measurement."""
        for _ in range(_NARROWINGS):
            values = np.linspace(low, high, 9)
            growth = self._growth(values, _SCAN_EFFORT)
            narrower = _brackets(values, growth)
            if not narrower:
                break
            width, (low, high) = abs(high - low), narrower[0]
            ends = np.isin(values, [low, high])
            blurred = np.ptp(growth.value[ends]) < 30 * growth.error[ends].max()
            if blurred or abs(high - low) > width / 2:
                break
        values = np.linspace(low, high, 3)
        growth = self._growth(values, 2.0)
        slope = (growth.value[2] - growth.value[0]) / 2
        bend = (growth.value[2] + growth.value[0]) / 2 - growth.value[1]
        half, place = (high - low) / 2, -growth.value[1] / slope
        if not (abs(place) <= 1.5 and abs(bend) < abs(slope) / 2):
            return Root(float(values[1]), abs(half))
        correction = -bend * place**2 / (slope + 2 * bend * place)
        error = np.hypot(growth.error.max() / slope, correction)
        return Root(float(values[1] + half * (place + correction)), float(abs(half) * error))


def _signs(growth: Growth) -> Array:
    return np.where(np.abs(growth.value) > growth.margin, np.sign(growth.value), 0).astype(int)


def _brackets(values: Array, growth: Growth) -> list[tuple[float, float]]:
    signs = _signs(growth)
    pairs = pairwise(np.flatnonzero(signs))
    return [
        (float(values[a]), float(values[b]))
        for a, b in pairs
        if signs[a] != signs[b] and growth.reasons.fine[a:b].all()
    ]


def _heads_for_zero(rates: Array) -> bool:
    """Without slowing down, as it would towards a limit."""
    first, second, last = np.abs(rates[-3:])
    return bool(second - last > max(0.9 * (first - second), 1e-9 * last))


def _ends(values: Array) -> tuple[float, float]:
    low, high = rounded([values.min(), values.max()]).tolist()
    return low + 0.0, high + 0.0
