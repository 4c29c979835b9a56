"""Stepping, the whole command, and a cold start, each against numba."""

import platform
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.problem import THREADS, Problem
from benchmarks.tools import (
    AVX2_TOOLS,
    TOOLS,
    best_times,
    print_table,
    run_command,
    run_process,
    timed,
)
from epirun.engine.codegen.jit import host
from epirun.engine.random.normals import normals_function


def stepping() -> None:
    problem = Problem()
    tools = TOOLS | (AVX2_TOOLS if platform.machine() in ("x86_64", "AMD64") else {})
    prepared = {name: timed(lambda tool=tool: tool(problem)) for name, tool in tools.items()}
    finals = {name: run()[-1] for name, (_, run) in prepared.items()}
    for name, final in finals.items():
        _require_agreement(name, final, finals["numba"])
    runs = {name: run for name, (_, run) in prepared.items()}
    many = problem.but(paths=200_000)
    runs["normals"] = _normals_alone(problem)
    runs["command"] = lambda: run_command("simulate", many.config(keep=100))
    # One measurement of numba serves every ratio, since its speed varies from run to run.
    seconds = best_times(runs, rounds=5)
    rows = [
        [
            name,
            f"{problem.path_steps / seconds[name] / 1e6:.0f}",
            f"{seconds['numba'] / seconds[name]:.2f}",
            f"{prepared[name][0]:.2f}",
            f"{finals[name][0].mean():.3f}, {finals[name][0].std():.3f}",
        ]
        for name in tools
    ]
    header = [
        "tool",
        "million path-steps/s",
        "against numba",
        "import and compile, s",
        "S(100): mean, sd",
    ]
    print_table("Stepping", header, rows)
    shares = [f"{seconds['normals'] / seconds[f'epirun {s}']:.0%}" for s in ("euler", "auto")]
    alone = f"{seconds['numba'] / seconds['normals']:.1f}"
    header = ["against numba", "share of euler's time", "share of auto's time"]
    print_table("epirun's normal draws alone", header, [[alone, *shares]])
    speed = many.path_steps / seconds["command"]
    ratio = speed * seconds["numba"] / problem.path_steps
    row = [f"{many.paths:,}", f"{seconds['command']:.1f}", f"{speed / 1e6:.0f}", f"{ratio:.2f}"]
    header = ["paths", "seconds", "million path-steps/s", "against numba's stepping"]
    print_table("The whole command", header, [row])


def _normals_alone(problem: Problem):
    function, width, fours = normals_function(host()), host().width, 2048

    def share(seed: int) -> None:
        state = np.random.SFC64(seed).random_raw((4, width))
        variance, out = np.ones(width), np.empty((4 * fours, width))
        arrays = {"state": state, "variance": variance, "out": out}
        addresses = {name: array.ctypes.data for name, array in arrays.items()}
        for _ in range(problem.path_steps // (width * fours * THREADS)):
            function(**addresses, begun=0, to_begin=fours, finished=0, to_finish=fours)

    def run() -> None:
        with ThreadPoolExecutor(THREADS) as pool:
            list(pool.map(share, range(THREADS)))

    return run


def _require_agreement(name: str, final: np.ndarray, reference: np.ndarray) -> None:
    """Within four standard errors of the difference, for every state's mean and sd."""
    error = reference.std(axis=1) * np.sqrt(2 / reference.shape[1])
    for statistic, standard_error in ((np.mean, error), (np.std, error / np.sqrt(2))):
        gap = np.abs(statistic(final, axis=1) - statistic(reference, axis=1))
        if not np.all(gap <= 4 * standard_error):
            raise SystemExit(f"{name} disagrees with numba on the {statistic.__name__}: {gap}")


def cold_start() -> None:
    seconds = best_times(
        {
            "epirun": lambda: run_command("simulate", Problem(paths=1).config()),
            "numba": lambda: run_process("-m", "benchmarks.peers.numba_loop"),
        }
    )
    rows = [[tool, f"{time:.2f}"] for tool, time in seconds.items()]
    print_table("One path from a cold start", ["tool", "seconds"], rows)
