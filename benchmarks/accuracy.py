"""Time to get the growth rate of Cao et al.'s figure 3 within 0.01."""

import numpy as np

from benchmarks.problem import Problem
from benchmarks.tools import TOOLS, best_times, print_table, run_command

TRUTH, TOLERANCE = -0.1513, 0.01
_STEPS = (0.2, 0.1, 0.05, 0.025, 0.0125, 0.01, 0.005, 0.0025, 0.00125)
_RARE = Problem(
    parameters=(8.0, 0.03, 0.02, 0.1, 0.3, 0.9, 0.8, 0.4, 0.6, 0.8),
    noise=(0.005, 2.0, 2.0, 2.0),
    initial=(80.0, 1e-60, 1e-60, 1e-60),
    save=20.0,
    saves=11,
    paths=4096,
    reflect=True,
)


def _growth_rate(states: np.ndarray) -> tuple[float, float]:
    logs = np.log(states[:, 1:].sum(axis=1))
    rates = (logs[-1] - logs[1]) / (_RARE.save * (_RARE.saves - 1))
    return rates.mean(), rates.std() / np.sqrt(len(rates))


def accuracy() -> None:
    """Each tool takes the longest step that gets within 0.01, two standard errors included."""
    runs, found = {}, {}
    for name, tool in TOOLS.items():
        if name == "epirun euler":  # never reflected, so it has no logarithm to take
            continue
        for step in _STEPS:
            runs[name] = tool(_RARE.but(stride=round(_RARE.save / step)))
            rate, error = _growth_rate(runs[name]())
            if abs(rate - TRUTH) + 2 * error <= TOLERANCE:
                break
        else:
            raise SystemExit(f"{name} never came within {TOLERANCE} of the growth rate")
        found[name] = [f"{step:g}", f"{rate:.4f} ± {error:.4f}"]
    seconds = best_times(runs)
    rows = [
        [
            name,
            *found[name],
            f"{seconds[name]:.2f}",
            f"{seconds[name] / seconds['epirun auto']:.1f}",
        ]
        for name in runs
    ]
    whole = run_command("analyze", _RARE.but(stride=2000).config()).seconds
    rows.append(["the whole `epirun analyze` command", "", "", f"{whole:.2f}", ""])
    print_table(
        "Time to a growth rate", ["tool", "step", "estimate", "seconds", "against auto"], rows
    )
