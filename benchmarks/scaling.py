"""Sweeps, memory, and large models."""

from benchmarks.problem import Problem
from benchmarks.tools import best_times, prepare_config, print_table, run_command, timed


def sweep() -> None:
    axis = {"sigma2": {"from": 0.01, "to": 0.05, "count": 10_000}}
    seconds = best_times(
        {
            "points": prepare_config(Problem(paths=1).config(sweep=axis)),
            "paths": prepare_config(Problem(paths=10_000).config()),
        },
        rounds=7,
    )
    row = [
        *(f"{value:.3f}" for value in seconds.values()),
        f"{seconds['points'] / seconds['paths']:.2f}",
    ]
    print_table(
        "Sweeps", ["10,000 points of one path, s", "10,000 paths of one point, s", "ratio"], [row]
    )


def memory() -> None:
    base = Problem(paths=100_000)
    cases = {
        "100,000 paths": base,
        "1,000,000 paths": base.but(paths=1_000_000),
        "100,000 paths, a tenth of the step": base.but(stride=1000),
        "100,000 paths, ten times the span and saves": base.but(saves=1000),
    }
    usages = {name: run_command("simulate", case.config()) for name, case in cases.items()}
    first = next(iter(usages.values())).seconds
    rows = [
        [n, f"{u.seconds:.1f}", f"{u.seconds / first:.1f}", f"{u.megabytes:.0f}"]
        for n, u in usages.items()
    ]
    print_table(
        "Size", ["epirun simulate", "seconds", "against the first", "peak memory, MB"], rows
    )


def large_model() -> None:
    """Fifty groups of SIS, each infected by all, with noise on every state."""
    groups = range(50)
    equations = {}
    for i in groups:
        force = " + ".join(f"{1 / (1 + abs(i - j)) + i / 1000:.4f}*I{j}" for j in groups)
        net = f"(beta*S{i}*({force}) - gamma*I{i})"
        equations[f"dS{i}"] = f"-{net} dt + sigma*S{i} dBs{i}"
        equations[f"dI{i}"] = f"{net} dt + sigma*I{i} dBi{i}"
    config = {
        "model": {"equations": equations},
        "parameters": {"beta": 0.05, "gamma": 0.1, "sigma": 0.05},
        "initial": {name[1:]: 0.5 for name in equations},
        "time": {"end": 10},
        "seed": 1,
    }
    seconds = timed(lambda: prepare_config(config))[0]
    print_table(
        "A large model",
        ["", "seconds"],
        [["100 states, 2,500 contacts: load and compile", f"{seconds:.1f}"]],
    )
