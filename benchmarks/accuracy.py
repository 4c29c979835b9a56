"""Time to get the growth rate of Cao et al.'s figure 3 within 0.01."""

import numpy as np

from benchmarks.problem import Problem
from benchmarks.tools import TOOLS, print_table, run_command, timed

TRUTH, TOLERANCE = -0.1513, 0.01
_STEPS = (0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002)
_SLOW = ("NumPy", "diffrax")
_RARE = Problem(
    parameters=(8.0, 0.03, 0.02, 0.1, 0.3, 0.9, 0.8, 0.4, 0.6, 0.8),
    noise=(0.005, 2.0, 2.0, 2.0),
    initial=(80.0, 1e-60, 1e-60, 1e-60),
    save=20.0,
    saves=11,
    paths=2048,
)


def _growth_rate(states: np.ndarray) -> tuple[float, float]:
    with np.errstate(invalid="ignore"):  # a path that went negative spoils the estimate
        logs = np.log(states[:, 1:].sum(axis=1))
    rates = (logs[-1] - logs[1]) / (_RARE.save * (_RARE.saves - 1))
    return rates.mean(), rates.std() / np.sqrt(len(rates))


def _good_enough(tool: str) -> Problem:
    """At the longest step whose bias, plus two standard errors, is within 0.01.

    The bias is measured on nine times the paths, so that no step passes by luck.
    """
    for step in _STEPS:
        problem = _RARE.but(stride=round(_RARE.save / step))
        rate, error = _growth_rate(TOOLS[tool](problem.but(paths=9 * problem.paths))())
        if abs(rate - TRUTH) + 2 * (3 * error) <= TOLERANCE:
            return problem
    raise SystemExit(f"{tool} never came within {TOLERANCE} of the growth rate")


def accuracy() -> None:
    # Every tool but `auto` runs Euler-Maruyama, so the fastest of them finds the step for all.
    auto, euler = _good_enough("epirun auto"), _good_enough("epirun euler")
    seconds, rows = {}, []
    for name in sorted(TOOLS, key=lambda name: name != "epirun auto"):
        problem = auto if name == "epirun auto" else euler
        if name in _SLOW:
            seconds[name] = problem.saves * timed(TOOLS[name](problem.but(saves=1)))[0]
            estimate = "timed on 1/11 of the span"
        else:
            seconds[name], states = timed(TOOLS[name](problem))
            estimate = "{:.4f} ± {:.4f}".format(*_growth_rate(states))
        ratio = seconds[name] / seconds["epirun auto"]
        rows.append([name, f"{problem.step:g}", estimate, f"{seconds[name]:.2f}", f"{ratio:.0f}"])
    whole = run_command("analyze", _RARE.but(stride=2000).config()).seconds
    rows.append(["the whole `epirun analyze` command", "", "", f"{whole:.2f}", ""])
    header = ["tool", "step", "estimate", "seconds", "against auto"]
    print_table("Time to a growth rate", header, rows)
