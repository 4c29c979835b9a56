"""diffrax: all paths as one batched state, on one JAX device for each core."""

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np

from benchmarks.problem import THREADS, Problem, drift

jax.config.update("jax_num_cpu_devices", THREADS)
jax.config.update("jax_enable_x64", True)


def prepare(problem: Problem):
    shape = (4, problem.paths // THREADS)
    noise = jnp.array(problem.noise)[:, None]

    def slope(t, x, args):
        return jnp.stack(drift(x, problem.parameters))

    def solve(key):
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(slope),
            diffrax.ControlTerm(
                lambda t, x, args: lineax.DiagonalLinearOperator(noise * x),
                diffrax.UnsafeBrownianPath(shape, key),
            ),
        )
        solution = diffrax.diffeqsolve(
            terms,
            diffrax.Euler(),
            0.0,
            problem.save * problem.saves,
            problem.step,
            jnp.broadcast_to(jnp.array(problem.initial)[:, None], shape),
            saveat=diffrax.SaveAt(ts=problem.save * jnp.arange(problem.saves + 1)),
            adjoint=diffrax.ForwardMode(),
            max_steps=problem.saves * problem.stride + 10,
        )
        return solution.ys

    keys = jax.random.split(jax.random.key(1), THREADS)
    compiled = jax.pmap(solve).lower(keys).compile()
    return lambda: np.concatenate(np.asarray(compiled(keys)), axis=2)
