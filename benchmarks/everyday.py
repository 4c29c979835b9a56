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
_ROUNDS = 7  # each takes every model in turn, so that a busy minute spoils none of them wholly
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
        cases = [_Case(*case) for case in _cases(cpu, files)]
        for _, case in itertools.product(range(_ROUNDS), cases):
            case.time_each_tool()
        rows = [case.row() for case in cases]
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


class _Case:
    """One model, with the best times of its tools so far."""

    def __init__(self, title: str, runs: dict[str, Run]) -> None:
        self._title, self._runs = title, runs
        self._wall, self._cpu = dict.fromkeys(runs, np.inf), dict.fromkeys(runs, np.inf)

    def time_each_tool(self) -> None:
        finals = {}
        for name, run in self._runs.items():
            began = time.perf_counter(), time.process_time()
            finals[name] = run()
            self._wall[name] = min(self._wall[name], time.perf_counter() - began[0])
            self._cpu[name] = min(self._cpu[name], time.process_time() - began[1])
        for name in ("numba", *_SCHEMES):
            _require_agreement(f"{self._title}: {name}", finals[name](), finals["C"]())

    def row(self) -> list[str]:
        def ratios(seconds: dict[str, float], *peers: str) -> list[str]:
            best = min(seconds[peer] for peer in peers)
            return [f"{best / seconds[scheme]:.2f}" for scheme in _SCHEMES]

        wall, by_cpu = self._wall, ", ".join(ratios(self._cpu, "C", "numba"))
        times = [f"{seconds:.3f}" for seconds in wall.values()]
        return [self._title, *times, *ratios(wall, "C"), *ratios(wall, "C", "numba"), by_cpu]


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
