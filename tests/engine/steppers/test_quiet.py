"""A kernel with the loop of quiet steps gives the bits of one without it."""

import math

import numpy as np
import pytest
from engine.helpers import advance, job_of, needs_avx2, scenario

from epirun.engine import kernel, rows
from epirun.engine.batch import Batch
from epirun.engine.codegen.jit import AVX2
from epirun.engine.rows import Role
from epirun.engine.steppers import forcing

SIRS = {"S -> I": "b*S*I/N dt + 0.1*S*I/N dB", "I -> R": "I/4", "R -> S": "R/20"}
START = {"S": 950, "I": 50, "R": 0}
SEASON = "a*(1 + 0.3*cos(t/period))"
# Groups of lanes that share `a` with the group before, that have another, and whose lanes differ.
A_BY_PATH = np.concatenate(
    [np.full(16, 0.6), np.full(8, 0.7), np.linspace(0.4, 1.5, 16), [0.6] * 8]
)
CASES = {
    "forcing and a table": {
        "model": SIRS | {"-> I": "k"},
        "parameters": {"b": SEASON, "period": 3, "k": {"table": "t,k\n0,1\n20.33,3\n70,0\n"}},
        "burn_in": 10.02,
    },
    "a process, regimes and jumps": {
        "model": SIRS,
        "parameters": {"b": {"process": "log-ou", "mean": "a*m", "reversion": 1, "volatility": 1}}
        | {"m": [1, 2]},
        "regimes": {"generator": [[-0.05, 0.05], [0.1, -0.1]]},
        "jumps": [{"rate": "I/2000", "change": {"S": 9}, "compensated": False}],
    },
    "events": {
        "model": SIRS,
        "parameters": {"b": "a"},
        "events": [
            {"when": "I > 150", "set": {"b": 0.1}},
            {"when": "I < 60", "at_start": False, "set": {"b": "a"}},
            {"when": "R > 300", "once": True, "set": {"S": "S + 5"}},
            {"every": 13.37, "set": {"R": "R/2"}},
        ],
        "scheme": "euler",
    },
    "a threshold and a delay": {
        "model": SIRS | {"I -> R": "where(I > 200, I/2, I/4)", "R -> S": "R*I(t - 2)/N/4"},
        "parameters": {"b": "a"},
        "scheme": "euler",
    },
    "extinction": {
        "model": SIRS,
        "parameters": {"b": "a/3"},
        "demography": "diffusion",
        "incidence": {"cases": "S -> I"},
    },
    "underflow and failure": {
        "model": {"dS": "(a*S^2/4e4 - S/100) dt", "dI": "-3*I dt + I dB", "dR": "0*N dt"},
        "initial": START | {"I": 1e-250},
        "parameters": {},
    },
}


def everything(batch, samples):
    kept = [row for row in batch.kernel.layout if row.role is not Role.INPUT]
    supplies = b"" if batch.supplies is None else batch.supplies.tobytes()
    return {"samples": samples.tobytes(), "supplies": supplies} | {
        str(row): batch.read(row).tobytes() for row in kept
    }


def both_ways(job, inputs, monkeypatch, pauses=()):
    """Compare the two kernels at each pause and at the end. One call advances all groups."""
    batches = []
    for long_run in (math.inf, 0):
        monkeypatch.setattr(kernel, "LONG_RUN", long_run)
        batches.append(Batch(job, inputs, 1, np.arange(48)))
    assert batches[0].kernel is not batches[1].kernel
    for step in (*pauses, job.grid.steps):
        expected, quiet = (everything(b, b.advance_to(step, np.zeros(1, int))) for b in batches)
        assert [name for name in expected if quiet[name] != expected[name]] == []


@pytest.mark.filterwarnings("ignore:.*The last saved interval")
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("narrow_avx2", [False, pytest.param(True, marks=needs_avx2)])
def test_quiet_steps_change_no_bit(name, narrow_avx2, monkeypatch):
    keys = CASES[name] | {"parameters": {"a": 0.6, "N": 1000} | CASES[name]["parameters"]}
    found = scenario(end=60.03, step=0.05, save=10, infected=["I"], **{"initial": START} | keys)
    job = job_of(found, target=AVX2).narrowed(4) if narrow_avx2 else job_of(found)
    both_ways(job, found.inputs_at(0) | {"a": A_BY_PATH}, monkeypatch)


@pytest.mark.parametrize("noises", [1, 2, 3, 4, 5, 7, 13, 70])
def test_normals_are_ready_in_time_and_complete_at_every_pause(noises, monkeypatch):
    terms = " + ".join(f"x/{9 * noises + k} dB{k}" for k in range(noises))
    found = scenario({"dx": f"(1 - x) dt + {terms}"}, {"x": 1}, 30, 0.05, 5, scheme="euler")
    both_ways(job_of(found), found.inputs_at(0), monkeypatch, pauses=(1, 2, 17, 256, 257, 300))


@pytest.mark.parametrize("room", [256, 400, 2**17])
def test_a_table_of_forcing_follows_events_and_starts_again_when_full(room, monkeypatch):
    monkeypatch.setattr(forcing, "_SHARED_STEPS", room)
    found = scenario(
        {f"dx{room}": f"(c*exp(sin(t)) - x{room}) dt + x{room}/9 dB"},
        {f"x{room}": 1},
        *(60, 0.05, 20),
        parameters={"a": 0.6, "c": "a"},
        events=[{"at": 45.01, "set": {"c": "2*a"}}],
    )
    both_ways(job_of(found), found.inputs_at(0) | {"a": A_BY_PATH}, monkeypatch, pauses=[800])


@pytest.mark.parametrize("scheme", ["euler", "auto"])
@pytest.mark.parametrize(
    ("model", "start", "keys"),
    [
        ({"dx": "x dt + x/9 dB"}, 1e90, {}),
        ({"dx": "x dt + x/9 dB"}, -1e90, {"nonnegative": []}),
        ({"-> x": "x", "-> y": "x^2"}, 1e40, {"demography": "diffusion"}),
    ],
    ids=["upwards", "downwards", "a rate"],
)
def test_overflow_fails_a_path_in_the_same_step(scheme, model, start, keys, monkeypatch):
    initial = {"x": start} | ({"y": start**2} if len(model) > 1 else {})
    found = scenario(model, initial, 600, 0.1, 200, scheme=scheme, **keys)
    both_ways(job_of(found), found.inputs_at(0), monkeypatch)
    assert advance(job_of(found), found.inputs_at(0), range(8))[1].read(rows.STATUS).all()


def test_in_a_coupled_run(monkeypatch):
    found = scenario({"dx": "(1 - x) dt + x/2 dB"}, {"x": 1}, 30, 0.1, 1)
    both_ways(job_of(found, brownian_substeps=3), found.inputs_at(0), monkeypatch)


def test_short_runs_add_up_to_a_long_one(monkeypatch):
    monkeypatch.setattr(kernel, "LONG_RUN", 25)
    found = scenario({"dadds_up": "-adds_up dt"}, {"adds_up": 1}, 1, 0.1, scheme="euler")
    first, second, third = (
        advance(job_of(found), found.inputs_at(0), [0])[1].kernel for _ in range(3)
    )
    assert first is second is not third


# Each leaves the range of a quiet step while no state sets a new peak.
OUT_OF_RANGE = {
    "negative": ({"dx": "-x/9 dt + 3*x dB"}, {"x": 1}, {"scheme": "euler"}),
    "underflow": ({"dx": "-3*x dt + x/9 dB"}, {"x": 1e-280}, {}),
    "underflow beside split noise": (
        {"dy": "(100 - y) dt + sqrt(y) dW", "dx": "-3*x dt"},
        {"x": 1e-280, "y": 100},
        {},
    ),
    "too fast a decay": ({"dx": "(1 - x)*t/5 dt + x/99 dB"}, {"x": 2}, {}),
    "too strong a noise": ({"dx": "(0.5 - x) dt + t/20*x*(1 - x) dB"}, {"x": 0.9}, {}),
    "too large a rate": (
        {"x -> y": "1e295*exp(t)", "y -> x": "1e295*exp(t)"},
        {"x": 1e200, "y": 1e200},
        {"demography": "diffusion", "scheme": "euler"},
    ),
    "a negative rate": (
        {"-> x": "1e4*(0.6 + sin(t/9))", "x ->": "x/9"},
        {"x": 1e5},
        {"demography": "diffusion", "nonnegative": []},
    ),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", OUT_OF_RANGE)
def test_a_step_out_of_range_is_not_quiet(name, monkeypatch):
    model, initial, keys = OUT_OF_RANGE[name]
    found = scenario(model, initial, 60, 0.05, 10, **keys)
    both_ways(job_of(found), found.inputs_at(0), monkeypatch)
