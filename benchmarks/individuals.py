"""Exact simulation of whole individuals, beside GillesPy2's C++ solver."""

import os
import sys
from pathlib import Path

import numpy as np

from benchmarks.problem import THREADS
from benchmarks.tools import best_times, prepare_config, print_table, timed

_END, _BETA, _GAMMA = 150, 0.3, 0.1


def _gillespy2(size: int, paths: int):
    from concurrent.futures import ThreadPoolExecutor

    import gillespy2

    # It builds with the `scons` beside this interpreter.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    model = gillespy2.Model()
    start = {"S": size - 10, "I": 10, "R": 0}
    model.add_species(
        [gillespy2.Species(name, count, mode="discrete") for name, count in start.items()]
    )
    model.add_parameter([gillespy2.Parameter("b", _BETA / size), gillespy2.Parameter("g", _GAMMA)])
    model.add_reaction(gillespy2.Reaction("infection", {"S": 1, "I": 1}, {"I": 2}, rate="b"))
    model.add_reaction(gillespy2.Reaction("recovery", {"I": 1}, {"R": 1}, rate="g"))
    model.timespan(np.arange(_END + 1.0))
    solvers = [gillespy2.SSACSolver(model, variable=False) for _ in range(THREADS)]

    def share(index: int) -> list[float]:
        results = solvers[index].run(number_of_trajectories=paths // THREADS, seed=index + 1)
        return [path["R"][-1] for path in results]

    def run() -> np.ndarray:
        with ThreadPoolExecutor(THREADS) as pool:  # each solver is a process of its own
            return np.concatenate(list(pool.map(share, range(THREADS))))

    return run


def _epirun(size: int, paths: int):
    run = prepare_config(
        {
            "model": {"flows": [{"S -> I": "b*S*I"}, {"I -> R": "g*I"}]},
            "demography": "exact",
            "parameters": {"b": _BETA / size, "g": _GAMMA},
            "initial": {"S": size - 10, "I": 10, "R": 0},
            "time": {"end": _END, "save": 1},
            "seed": 1,
            "paths": paths,
        }
    )
    return lambda: run()[-1, 2]


def individuals() -> None:
    rows = []
    for size, paths in ((1000, 4000), (100_000, 256)):
        prepared = {
            f.__name__: timed(lambda f=f, a=(size, paths): f(*a)) for f in (_epirun, _gillespy2)
        }
        ours, theirs = (run() for _, run in prepared.values())
        if abs(ours.mean() - theirs.mean()) > 4 * np.sqrt((ours.var() + theirs.var()) / paths):
            raise SystemExit(f"The final sizes disagree: {ours.mean()} and {theirs.mean()}")
        a, b = best_times({name: run for name, (_, run) in prepared.items()}).values()
        compiles = " and ".join(f"{seconds:.1f}" for seconds, _ in prepared.values())
        rows.append(
            [f"{size:,} people, {paths:,} paths", f"{a:.3f}", f"{b:.2f}", f"{b / a:.1f}", compiles]
        )
    print_table(
        "Whole individuals", ["SIR", "epirun, s", "GillesPy2, s", "ratio", "compile, s"], rows
    )
