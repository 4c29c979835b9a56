"""numba: `prange` with one SFC64 generator for each thread."""

import numba
import numpy as np

from benchmarks.problem import THREADS, Problem, drift

_drift = numba.njit(drift, fastmath=True, inline="always")


@numba.njit(parallel=True, fastmath=True)
def _loop(generators, parameters, noise, initial, h, stride, out):
    s1, s2, s3, s4 = np.sqrt(h) * noise
    for thread in numba.prange(len(generators)):
        random = generators[np.int64(thread)]
        for path in range(thread, len(out), len(generators)):
            S, E, I1, I2 = initial
            out[path, 0] = initial
            for save in range(1, out.shape[1]):
                for _ in range(stride):
                    fS, fE, fI1, fI2 = _drift((S, E, I1, I2), parameters)
                    S += fS * h + s1 * S * random.standard_normal()
                    E += fE * h + s2 * E * random.standard_normal()
                    I1 += fI1 * h + s3 * I1 * random.standard_normal()
                    I2 += fI2 * h + s4 * I2 * random.standard_normal()
                row = out[path, save]
                row[0], row[1], row[2], row[3] = S, E, I1, I2


def _run(problem: Problem) -> np.ndarray:
    generators = numba.typed.List(np.random.Generator(np.random.SFC64(k)) for k in range(THREADS))
    out = np.empty((problem.paths, problem.saves + 1, 4))
    noise, initial = np.array(problem.noise), np.array(problem.initial)
    _loop(
        generators,
        problem.parameters,
        noise,
        initial,
        problem.step,
        problem.stride,
        out,
    )
    return out.transpose(1, 2, 0)


def prepare(problem: Problem):
    numba.set_num_threads(THREADS)
    _run(problem.but(paths=1, saves=1))
    return lambda: _run(problem)


if __name__ == "__main__":  # one path from a cold start
    _run(Problem(paths=1))
