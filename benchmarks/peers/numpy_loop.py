"""NumPy, vectorised over paths, in one process for each core."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np

from benchmarks.problem import THREADS, Problem, drift


def _share(problem: Problem, seed: int) -> np.ndarray:
    random, h = np.random.Generator(np.random.SFC64(seed)), problem.step
    out = np.empty((problem.saves + 1, 4, problem.paths // THREADS))
    out[0] = np.array(problem.initial)[:, None]
    x, kick, size = (
        out[0].copy(),
        np.empty_like(out[0]),
        np.sqrt(h) * np.array(problem.noise)[:, None],
    )
    for save in range(1, problem.saves + 1):
        for _ in range(problem.stride):
            slopes = drift(x, problem.parameters)
            random.standard_normal(out=kick)
            kick *= size
            kick *= x
            x += kick
            for state, slope in zip(x, slopes, strict=True):
                state += h * slope
        out[save] = x
    return out


@cache
def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(THREADS, multiprocessing.get_context("spawn"))


def _run(problem: Problem) -> np.ndarray:
    return np.concatenate(list(_pool().map(_share, [problem] * THREADS, range(THREADS))), axis=2)


def prepare(problem: Problem):
    _run(problem.but(saves=1))
    return lambda: _run(problem)
