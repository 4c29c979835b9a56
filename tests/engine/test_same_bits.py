"""A path depends on its seed, number and scenario, and on nothing else."""

import platform
from dataclasses import replace

import llvmlite.binding as llvm
import numpy as np
import pytest
from engine import papers
from engine.helpers import advance, job_of, needs_avx2, scenario

from epirun.engine import rows
from epirun.engine.batch import Batch
from epirun.engine.codegen import jit
from epirun.engine.kernel import write_kernel
from epirun.engine.rows import Role
from epirun.engine.schemes import SCHEMES
from epirun.engine.workers import Workers

MARK = {"distribution": "uniform", "low": 0, "high": 0.5}
CHAIN = {"generator": [[-1, 1], [2, -2]]}
EVERYTHING = {
    "model": {"S -> I": "b*S*I/50", "I -> S": "g*I", "-> I": "where(mod(t, 1) < 0.2, a, 0)"},
    "initial": {"S": 45, "I": 5},
    "infected": ["I"],
    "parameters": {
        "b": {"process": "log-ou", "mean": 2, "reversion": 1, "volatility": 0.5},
        "g": [1, 2],
        "a": {"table": "t,a\n0,1\n1.55,9\n5,2\n"},
    },
    "regimes": CHAIN,
    "jumps": [
        {"rate": "I/9", "change": {"S": "floor(9*mark)"}, "mark": MARK, "compensated": False}
    ],
    "events": [{"every": 0.77, "set": {"S": "S + 2"}}, {"when": "I > 12", "set": {"I": 6}}],
}
DELAYED = {"model": {"dx": "(x(t - 0.33) - x^2) dt + x dB"}, "initial": {"x": 1}, "regimes": CHAIN}
EXPLOSIVE = {"model": {"dx": "(x^3 - x) dt + x/2 dB"}, "initial": {"x": 0.8}}
CASES = {
    "stiff": papers.ZHANG_FIG1,
    "implicit": {
        "model": {"-> x": "2e4*y", "x ->": "1e4*x*(1 + y)", "dy": "(x - y) dt + y/2 dB"},
        "initial": {"x": 1, "y": 1},
        "demography": "diffusion",
    },
    "proportional": papers.CAO_FIG3,
    "euler": papers.ZHANG_FIG2 | {"scheme": "euler"},
    "milstein": DELAYED | {"scheme": "milstein"},
    "diffusion": EVERYTHING | {"demography": "diffusion"},
    "exact": EVERYTHING | {"demography": "exact"},
    "some fail": EXPLOSIVE,
    "some fail by euler": EXPLOSIVE | {"scheme": "euler"},
}


def everything_of(samples, batch):
    compared = [rows.STATUS, *batch.rows_with(Role.MEASURE)]
    compared += [row for row in batch.rows_with(Role.STATE) if row.kind == "value"]
    return np.vstack([*samples, *map(batch.read, sorted(compared, key=str))]).view(np.uint64)


@pytest.fixture(scope="module", params=CASES)
def case(request):
    found = scenario(**CASES[request.param], end=5, step=0.05, save=0.5)
    job, inputs = job_of(found), found.inputs_at(0)
    samples, batch = advance(job, inputs, range(70))
    assert 0 < np.count_nonzero(batch.read(rows.STATUS)) < 70 or "fail" not in request.param
    assert np.nanstd(samples[-1, 0]) > 0
    return job, inputs, everything_of(samples, batch)


@pytest.mark.parametrize("workers", [1, 3])
def test_any_workers_and_neighbours(case, workers):
    job, inputs, expected = case
    numbers = np.random.default_rng(workers).permutation(70)[:41]
    found = everything_of(*advance(job, inputs, numbers, workers=workers))
    np.testing.assert_array_equal(found, expected[:, numbers])


@pytest.mark.parametrize("lanes", [1, 4])
def test_any_width(case, lanes):
    job, inputs, expected = case
    np.testing.assert_array_equal(
        everything_of(*advance(job.narrowed(lanes), inputs, range(70))), expected
    )


def test_advancing_in_parts(case):
    job, inputs, expected = case
    batch = Batch(job, inputs, 1, np.arange(70))
    with Workers(2) as workers:
        samples = np.concatenate([batch.advance(workers, saves) for saves in (1, 3, None)])
    np.testing.assert_array_equal(everything_of(samples, batch), expected)


@needs_avx2
@pytest.mark.parametrize("lanes", [4, 70])
def test_compiled_for_avx2(case, lanes):
    job, inputs, expected = case
    job = replace(job, target=jit.AVX2).narrowed(lanes)
    found = everything_of(*advance(job, inputs, range(70)))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="needs x86")
@pytest.mark.parametrize("case", ["proportional", "exact"], indirect=True)
def test_compiled_for_a_cpu_without_fma(case):
    job, inputs, expected = case
    found = everything_of(
        *advance(replace(job, target=jit.Target("nehalem", "")), inputs, range(70))
    )
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("name", ["milstein", "diffusion", "exact"])
def test_kernels_compile_for_arm(name):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        target = llvm.Target.from_triple("aarch64-unknown-linux-gnu")
    except RuntimeError:
        pytest.skip("this llvmlite has no aarch64 target")
    found = scenario(**CASES[name], end=5, step=0.05)
    paths, _ = write_kernel(
        found.system, SCHEMES[found.spec.scheme], jit.AVX2, False, is_long=name != "exact"
    )
    machine = target.create_target_machine(opt=2)
    assert machine.emit_object(jit.optimised(paths.code, machine)).startswith(b"\x7fELF")


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="needs x86")
@pytest.mark.parametrize("name", ["euler", "diffusion"])
def test_kernels_for_avx2_have_no_masked_store(name):
    found = scenario(**CASES[name], end=5, step=0.05)
    paths, _ = write_kernel(found.system, SCHEMES[found.spec.scheme], jit.AVX2, False, is_long=True)
    jit.host()
    machine = llvm.Target.from_default_triple().create_target_machine(cpu="znver3", opt=2)
    assembly = machine.emit_assembly(jit.optimised(paths.code, machine))
    assert "vblendv" in assembly and "maskmov" not in assembly


def test_a_kernel_leaves_the_threads_subnormals_alone():
    found = scenario({"dx": "-x dt"}, {"x": 1}, 1, 0.1)
    tiny, results = np.finfo(float).tiny, []
    with Workers(1) as workers:
        Batch(job_of(found), found.inputs_at(0), 1, np.arange(1)).advance(workers)
        workers.run([lambda: results.append(tiny / 4)])
    assert results == [tiny / 4]
