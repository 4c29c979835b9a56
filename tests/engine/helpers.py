"""Short ways to write a model, run it and judge a sample."""

import numpy as np
import pytest
from numpy._core._multiarray_umath import __cpu_features__
from scipy.integrate import solve_ivp
from support import run_engine, scenario_of

from epirun.config.schema.scenario import ModelSpec
from epirun.engine import rows
from epirun.engine.batch import Batch, Job
from epirun.engine.codegen.ir import POINTER, WORD
from epirun.engine.codegen.jit import Function, host
from epirun.engine.codegen.memory import LaneArray
from epirun.engine.codegen.writer import FunctionBuilder
from epirun.engine.workers import Workers
from epirun.model.transforms import deterministic

# NumPy is asked, since `--cpu` changes what LLVM says.
needs_avx2 = pytest.mark.skipif(not __cpu_features__.get("AVX2"), reason="needs a CPU with AVX2")
SCHEMES = ["auto", "euler", "milstein"]
_MODEL_KEYS = set(ModelSpec.keys()) - {"parameters", "noise", "initial"}


def scenario(model, initial, end, step=None, save=None, start=0, **keys):
    """`model` is a built-in name, or equations and flows; other keys go where they belong."""
    if not isinstance(model, str):
        flows = [{route: rate} for route, rate in model.items() if "->" in route]
        equations = {name: text for name, text in model.items() if "->" not in name}
        own = {key: keys.pop(key) for key in _MODEL_KEYS & keys.keys()}
        model = {key: part for key, part in (("equations", equations), ("flows", flows)) if part}
        model |= own
    time = {"start": start, "end": end, "save": save or end - start}
    time |= {"step": step} if step else {}
    return scenario_of({"model": model, "initial": initial, "time": time, "seed": 1, **keys})


def run(*arguments, paths=1, **keys):
    """Each name's values by path and time, in a run where no path may fail."""
    found = scenario(*arguments, **keys)
    values, batch = run_engine(found, paths, target=job_of(found).narrowed(paths).target)
    assert not batch.read(rows.STATUS).any()
    return values


def job_of(found, **changes):
    return Job(found.simulated, found.spec.scheme, found.grid, found.burn_in, 1e-6, **changes)


def advance(job, inputs, numbers, seed=1, workers=2):
    """The samples by time, column and path, and the batch."""
    batch = Batch(job, inputs, seed, np.asarray(numbers))
    with Workers(workers) as pool:
        return batch.advance(pool), batch


def solution(found):
    """The deterministic solution, by name."""
    job = Job(deterministic(found.simulated), "dormand-prince", found.grid).narrowed(1)
    samples, _ = advance(job, found.inputs_at(0), [0])
    return dict(zip(job.system.stored, samples[:, :, 0].T, strict=True))


def by_scipy(slope, start, times, **options):
    span, options = (times[0], times[-1]), {"rtol": 1e-12, "atol": 1e-30, **options}
    return solve_ivp(slope, span, start, "DOP853", t_eval=times, first_step=1e-4, **options).y


def assert_mean(sample, expected, bias=0.0):
    """Within four standard errors, and whatever bias the step is allowed."""
    sample = np.asarray(sample, float)
    error = sample.std(axis=0) / np.sqrt(len(sample))
    mean = sample.mean(axis=0)
    assert np.all(np.abs(mean - expected) <= 4 * error + bias + 1e-12), (mean, expected, error)


def assert_moments(sample, mean, variance, bias=0.0):
    """`bias` is a share of each."""
    assert_mean(sample, mean, bias * np.abs(mean))
    assert_mean((sample - mean) ** 2, variance, bias * variance)


def fitted_order(steps, errors):
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


def in_kernel(function, *columns, target=None):
    """Apply a function from kernel values to a list of them, to whole arrays."""
    target = target or host()
    width, size = target.width, len(columns[0])
    code = FunctionBuilder(width, target.word_masks, given=POINTER, results=POINTER, groups=WORD)
    code.place_prologue()
    given, results = (LaneArray(code.arguments[name]) for name in ("given", "results"))
    with code.count(0, code.arguments["groups"]) as group:
        values = function(*(given[group * len(columns) + k].get() for k in range(len(columns))))
        for k, value in enumerate(values):
            results[group * len(values) + k].set(value)
    groups = -(-size // width)
    packed = np.stack([np.resize(np.asarray(c, float), (groups, width)) for c in columns], axis=1)
    out = np.empty((groups, len(values), width))
    Function(code, target)(given=packed.ctypes.data, results=out.ctypes.data, groups=groups)
    return out.transpose(1, 0, 2).reshape(len(values), -1)[:, :size]
