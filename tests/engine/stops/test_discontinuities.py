"""Landing exactly where a formula or a table changes with time."""

import numpy as np
import pytest
from engine.helpers import SCHEMES, assert_mean, job_of, run, scenario, solution
from support import run_engine

from epirun.engine.batch import Batch
from epirun.engine.codegen import memo


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("where(t > 3.14 and t < 3.140001, 1e6, 0)", 1),
        ("where(t < 0.3, 1, 0) + where(t <= 0.7, 1, 0) + where(t >= 10, 5, 0)", 1),
        (
            "where(t > 0, 1, 100) + where(t < 0.3 + 1e-15, 1, 0) + where(t < 0.3 - 1e-12, 1, 0)",
            10.6,
        ),
        ("where(mod(t, 0.7) < 0.001, 1000, 0)", 15),
        ("floor(t/0.25)", 195),
        ("where(abs(t - 5.05) < 0.001, 500, 0)", 1),
        ("where(sin(2*pi*t) > cos(0.002*pi), 50, 0)", 1),
        ("where((t - 5.05)^2 < 1e-6, 500, 0)", 1),
    ],
)
def test_discontinuities_are_landed_on(scheme, rate, integral):
    x = run({"dx": f"({rate}) dt"}, {"x": 0}, 10, 0.1, scheme=scheme)["x"]
    assert x[0, -1] == pytest.approx(integral, rel=1e-7)


def test_kinks_are_landed_on():
    rate = "max(0, 1 - 1000*abs(t - 0.55))*1000 + mod(t, 0.3) + min(t, 0.123)"
    x = run({"dx": f"({rate}) dt"}, {"x": 0}, 0.9, 0.9)["x"]
    assert x[0, -1] == pytest.approx(1 + 0.135 + 0.123 * 0.9 - 0.123**2 / 2, rel=1e-10)


@pytest.mark.parametrize("demography", ["none", "diffusion", "exact"])
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("where(t > 0.3, t - 0.3, 0)", 2.7**2 / 2),
        ("(0.7 - t)*where(t < 0.7, 1, 0)", 0.245),
        ("abs(sin(pi*t))", 6 / np.pi),
        ("mod(t, 0.1)", 0.15),
    ],
)
def test_rounding_at_a_discontinuity_does_not_make_a_rate_negative(demography, rate, integral):
    x = run({"-> x": rate}, {"x": 0}, 3, 0.01, demography=demography, paths=500)["x"]
    assert_mean(x[:, -1], integral, bias=2e-4)


def test_a_short_pulse_of_noise():
    model = {"dx": "where(t > 0.5 and t < 0.51, 10, 0)*x dB"}
    assert_mean(np.log(run(model, {"x": 1}, 1, 1, paths=10_000)["x"][:, -1]), -0.5)


def test_a_discontinuity_moves_with_the_parameter_that_an_event_sets():
    keys = {"parameters": {"T": 5}, "events": [{"when": "x > 0.25", "set": {"T": "t + 0.01"}}]}
    x = run({"dx": "where(t < T, 1, 0) dt"}, {"x": 0}, 2, 1, **keys)["x"]
    assert x[0, -1] == pytest.approx(0.26, abs=1e-9)


@pytest.mark.parametrize(
    ("rate", "steps"),
    [
        ("where(t < 0.9, 1, 0)", 3),
        ("where(t <= 0.9, 1, 0)", 4),
        ("where(t >= 1.8, 1, 0)", 4),
        ("where(mod(t, 0.9) < 0.3, 1, 0)", 4),
        ("floor(t/0.9)", 12),
    ],
)
def test_rounding_does_not_move_the_discontinuities_of_a_map(rate, steps):
    x = run({"dx": f"{rate} dt"}, {"x": 0}, 3, 0.3, discrete=True)["x"]
    assert x[0, -1] == pytest.approx(0.3 * steps)


TIMES, LEVELS = [-1, 0.33, 0.331, 0.332, 1.5, 4], [1, 2, 500, 0, 3, 1]


def table(interpolate):
    rows = "".join(f"{t},{v}\n" for t, v in zip(TIMES, LEVELS, strict=True))
    return {"table": "day,rate\n" + rows, "interpolate": interpolate}


@pytest.mark.parametrize("interpolate", ["linear", "step"])
def test_a_table_is_integrated_exactly(interpolate):
    keys = {"parameters": {"a": table(interpolate)}, "define": {"y": "a"}, "outputs": ["y"]}
    found = scenario({"dx": "a dt"}, {"x": 0}, 4, 0.5, 2.5, start=-1, **keys)
    linear = interpolate == "linear"
    exact = np.trapezoid(LEVELS, TIMES) if linear else np.diff(TIMES) @ LEVELS[:-1]
    values, _ = run_engine(found, 1)
    assert values["x"][0, -1] == pytest.approx(exact, rel=1e-11)
    assert solution(found)["x"][-1] == pytest.approx(exact, rel=1e-11)
    assert list(values["y"][0]) == pytest.approx([1, 3, 1])


def test_a_table_holds_until_an_event_sets_its_parameter():
    keys = {"parameters": {"a": table("step")}, "events": [{"at": 1.75, "set": {"a": "2*a"}}]}
    x = run({"dx": "a dt"}, {"x": 0}, 4, 1, start=1, **keys)["x"]
    assert x[0, -1] == pytest.approx(3 * 0.25 + 6 * 2.25)


@pytest.mark.parametrize("room", [20, 2**15])
def test_paths_share_a_search_only_if_it_is_the_same(room, monkeypatch):
    """Pulses of width 0.001 and area 1 come with a period that an event may halve at t = 6.01."""
    monkeypatch.setattr(memo, "_MOST_VECTORS", room)
    found = scenario(
        {f"dx{room}": "where(mod(t, p) < 0.001, 1000, 0) dt"},
        {f"x{room}": 0},
        *(11.9, 0.1),
        parameters={"first": 1, "factor": 1, "p": "first"},
        events=[{"at": 6.01, "set": {"p": "first*factor"}}],
    )
    same, other = [1.0] * 8, [2.0] * 8
    first = np.array([*same, *same, *other, *[1, 2, 3, 0.5] * 2, *same, *same])
    factor = np.array([*same * 4, *[0.5, 1] * 4, *same])
    inputs = found.inputs_at(0) | {"first": first, "factor": factor}
    batch = Batch(job_of(found), inputs, 1, np.arange(len(first)))
    pulses = batch.advance_to(found.grid.steps, np.zeros(1, int))[-1, 0]
    assert pulses == pytest.approx(6 / first + 6 / (first * factor), rel=1e-6)
