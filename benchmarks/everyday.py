"""A whole `epirun.simulate` call on everyday models, against the Euler loop in C and in numba."""

import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np

import epirun
from benchmarks.problem import STATES, THREADS, Problem
from benchmarks.sirs import INITIAL, TITLES, Sirs, Variant
from benchmarks.tools import print_table
from epirun.engine.codegen import jit
from epirun.engine.workers import available_cores

_SCHEMES = ("euler", "auto")
_ROUNDS = 5  # the runs are short, so each is easily disturbed
_FEWER_PATHS = {Variant.STIFF: 512, Variant.SWITCHING: 4096}  # for the slow models

# A tool's run, which returns a function that reads the final states, by state and path.
Run = Callable[[], Callable[[], np.ndarray]]


def everyday() -> None:
    """One table for this CPU, and one for AVX2 if it has more. Each needs a process of its own."""
    if available_cores() != THREADS:
        print(f"\nepirun uses every core. Compare on {THREADS}, as with `taskset -c 0,1`.")
    cpus = [jit.AVX2.cpu, "native"] if "+avx512f" in jit.host().features else ["native"]
    for cpu in cpus:
        sys.stdout.flush()
        if subprocess.run([sys.executable, "-m", __name__, cpu]).returncode:
            raise SystemExit(1)


def _table(cpu: str) -> None:
    if cpu != "native":  # epirun and numba both ask LLVM
        llvm.get_host_cpu_name, llvm.get_host_cpu_features = lambda: cpu, llvm.FeatureMap
    with tempfile.TemporaryDirectory() as folder:
        files = (Path(folder, f"{number}.h5") for number in itertools.count())
        rows = [_row(*case) for case in _cases(cpu, files)]
    header = ["model", "C, s", "numba, s", *(f"`{scheme}`, s" for scheme in _SCHEMES)]
    header += [f"`{scheme}` against {peer}" for peer in ("C", "the faster") for scheme in _SCHEMES]
    header += ["the last two, by CPU time"]
    print_table(f"Everyday models, compiled for {jit.host().cpu}", header, rows)


def _cases(cpu: str, files: Iterator[Path]) -> Iterator[tuple[str, dict[str, Run]]]:
    """Each model's title and tools."""
    from benchmarks.peers import c_loop, c_sirs, numba_loop, numba_sirs

    def tools(in_c, in_numba, config, states) -> dict[str, Run]:
        peers = {"C": partial(_run_peer, in_c), "numba": partial(_run_peer, in_numba)}
        configs = {scheme: config(scheme=scheme) for scheme in _SCHEMES}
        for each in configs.values():  # enough paths to compile the kernel for long runs
            epirun.simulate(each | {"paths": min(each["paths"], 1024)}, next(files))
        return peers | {s: partial(_run_epirun, each, states, files) for s, each in configs.items()}

    for variant in Variant:
        sirs = Sirs(variant, _FEWER_PATHS.get(variant, Sirs.paths))
        runs = tools(c_sirs.prepare(sirs, cpu), numba_sirs.prepare(sirs), sirs.config, INITIAL)
        yield TITLES[variant], runs
    four = Problem()
    config = partial(four.config, keep=1)
    runs = tools(c_loop.prepare(four, cpu), numba_loop.prepare(four), config, STATES)
    yield "four noises", runs


def _run_peer(run: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
    saved = run()
    return lambda: saved[-1]


def _run_epirun(config: dict, states, files: Iterator[Path]) -> Callable[[], np.ndarray]:
    result = epirun.simulate(config, next(files))
    return lambda: np.array([result["base"].final[state] for state in states])


def _row(title: str, runs: dict[str, Run]) -> list[str]:
    wall, cpu, finals = dict.fromkeys(runs, np.inf), dict.fromkeys(runs, np.inf), {}
    for _, name in itertools.product(range(_ROUNDS), runs):
        began = time.perf_counter(), time.process_time()
        finals[name] = runs[name]()
        wall[name] = min(wall[name], time.perf_counter() - began[0])
        cpu[name] = min(cpu[name], time.process_time() - began[1])
    for name in ("numba", *_SCHEMES):
        _require_agreement(f"{title}: {name}", finals[name](), finals["C"]())

    def ratios(seconds: dict[str, float], *peers: str) -> list[str]:
        return [f"{min(seconds[p] for p in peers) / seconds[scheme]:.2f}" for scheme in _SCHEMES]

    cells = [*(f"{s:.2f}" for s in wall.values()), *ratios(wall, "C"), *ratios(wall, "C", "numba")]
    return [title, *cells, ", ".join(ratios(cpu, "C", "numba"))]


def _require_agreement(who: str, final: np.ndarray, of_c: np.ndarray) -> None:
    """Each state's mean and sd must be within four standard errors of the difference."""
    gaps = of_c - of_c.mean(axis=1, keepdims=True)
    sd = of_c.std(axis=1)
    spreads = {np.mean: sd, np.std: (gaps**2).std(axis=1) / (2 * sd)}
    for statistic, spread in spreads.items():
        gap = np.abs(statistic(final, axis=1) - statistic(of_c, axis=1))
        allowed = 4 * spread * np.sqrt(2 / of_c.shape[1])
        if not np.all(gap <= allowed):
            raise SystemExit(
                f"{who} differs from C in {statistic.__name__} by {gap}, not {allowed}"
            )


if __name__ == "__main__":
    _table(sys.argv[1])
