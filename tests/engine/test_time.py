"""Saved times, edges, tables and events: landing exactly where something changes."""

import numpy as np
import pytest
from engine.helpers import SCHEMES, assert_mean, by_scipy, run, scenario, solution
from scipy import stats
from support import run_engine, scenario_of

from epirun.errors import InputError


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("start", "end", "step", "save"), [(0, 1, 0.3, 0.35), (-2, 5.01, 7, 1)])
def test_a_run_lands_on_the_saved_times_and_the_end(scheme, start, end, step, save):
    found = scenario({"dx": "1 dt"}, {"x": 0}, end, step, save, start, scheme=scheme)
    times = [*np.arange(start, end, save), end]
    np.testing.assert_allclose(found.grid.times(), times, atol=1e-14)
    np.testing.assert_allclose(run_engine(found, 1)[0]["x"][0] + start, times, atol=1e-14)


def test_a_short_last_step_has_a_smaller_increment():
    x = run({"dx": "dB"}, {"x": 0}, 1.1, 1, 1, nonnegative=False, paths=20_000)["x"]
    assert_mean(np.diff(x) ** 2, [1, 0.1])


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
def test_edges_are_landed_on(scheme, rate, integral):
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
def test_rounding_at_an_edge_does_not_make_a_rate_negative(demography, rate, integral):
    x = run({"-> x": rate}, {"x": 0}, 3, 0.01, demography=demography, paths=500)["x"]
    assert_mean(x[:, -1], integral, bias=2e-4)


def test_a_short_pulse_of_noise():
    model = {"dx": "where(t > 0.5 and t < 0.51, 10, 0)*x dB"}
    assert_mean(np.log(run(model, {"x": 1}, 1, 1, paths=10_000)["x"][:, -1]), -0.5)


def test_an_edge_moves_with_the_parameter_that_an_event_sets():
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
def test_rounding_does_not_move_the_edges_of_a_map(rate, steps):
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


def counted(*events, step=0.1, save=0.1, end=1, **keys):
    return run({"dx": "0 dt"}, {"x": 0}, end, step, save, events=list(events), **keys)["x"][0]


ADD = {"set": {"x": "x + 1"}}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_saved_value_is_the_one_after_the_event_also_at_the_start_and_end(scheme):
    x = counted({"at": [0, 0.3, 0.7, 0.75, 1, 2], **ADD}, scheme=scheme)
    assert list(x) == [1, 1, 1, 2, 2, 2, 2, 3, 4, 4, 5]


@pytest.mark.parametrize("step", [0.1, 0.03, 0.0333333333333, 1 / 30])
def test_periodic_events_never_drift_off_the_saved_times(step):
    np.testing.assert_array_equal(counted({"every": 0.1, **ADD}, step=step, end=300), range(3001))


def test_periodic_events_with_a_first_and_last_time_and_several_in_a_step():
    x = counted({"every": 0.01, "at": 0.25, "until": 0.57, **ADD}, step=0.5, save=0.5)
    assert list(x) == [0, 26, 33]


def test_events_at_one_time_act_in_order_and_may_set_each_other_off():
    chained = {"when": "x > 1.5", "set": {"x": "x + 10"}}
    x = counted(chained, {"at": 0.5, **ADD}, {"at": 0.5, "set": {"x": "2*x"}}, save=0.5)
    assert list(x) == [0, 12, 12]


def test_an_event_sets_all_its_values_at_once():
    events = [{"at": 0.5, "set": {"x": "y", "y": "x", "a": "a + x"}}]
    values = run(
        {"dx": "0 dt", "dy": "a dt"}, {"x": 2, "y": 0}, 1, 1, parameters={"a": 1}, events=events
    )
    assert (values["x"][0, -1], values["y"][0, -1]) == (0.5, 3.5)


def test_an_event_in_a_map():
    events = [{"every": 0.9, "set": {"x": 0}}, {"when": "x > 0.5", "set": {"x": 10}}]
    x = run({"dx": "1 dt"}, {"x": 0}, 1.2, 0.3, 0.3, discrete=True, events=events)["x"][0]
    assert list(x) == pytest.approx([0, 0.3, 10, 0, 0.3])


def test_pulse_vaccination_against_scipy():
    model = {"S -> I": "2*S*I", "I -> S": "I/2", "V -> S": "V/3"}
    events = [{"every": 0.777, "set": {"S": "0.4*S", "V": "V + 0.6*S"}}]
    values = run(model, {"S": 0.9, "I": 0.1, "V": 0}, 7.77, 0.01, events=events)

    def slope(_, x):
        return [x[1] / 2 + x[2] / 3 - 2 * x[0] * x[1], (2 * x[0] - 0.5) * x[1], -x[2] / 3]

    x = [0.9, 0.1, 0]
    for _ in range(10):
        s, i, v = by_scipy(slope, x, [0, 0.777])[:, -1]
        x = [0.4 * s, i, v + 0.6 * s]
    assert [values[state][0, -1] for state in "SIV"] == pytest.approx(x, rel=1e-4)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("once", "left"), [(False, 0.08), (True, 0.77)])
def test_a_condition_fires_at_the_moment_it_turns_true(scheme, once, left):
    events = [{"when": "x >= 0.23", "set": {"x": 0}, "once": once}]
    x = run({"dx": "1 dt"}, {"x": 0}, 1, 0.5, events=events, scheme=scheme)["x"]
    assert x[0, -1] == pytest.approx(left, abs=1e-8)


def test_a_condition_fires_once_each_time_it_turns_true():
    assert counted({"when": "cos(2*pi*t) > 0.99", **ADD}, step=2, save=3.5, end=3.5)[-1] == 4


@pytest.mark.parametrize("scheme", SCHEMES)
def test_noise_that_crosses_a_level_within_a_step_is_seen(scheme):
    keys = {"nonnegative": False, "scheme": scheme, "paths": 20_000}
    events = [{"when": "x > 0.5", "set": {"T": "t", "y": "x"}, "once": True}]
    model = {"dx": "dB", "dT": "0 dt", "dy": "0 dt"}
    values = run(model, {"x": 0, "T": 9, "y": 0.5}, 1, 0.05, events=events, **keys)
    times = np.array([0.13, 0.5, 1])
    assert_mean(values["T"][:, -1:] <= times, 2 * stats.norm.sf(0.5 / np.sqrt(times)), bias=0.004)
    assert np.abs(values["y"] - 0.5).max() < 1e-4


def test_two_conditions_switch_a_lockdown_on_and_off():
    """Each way takes log 2 on average, but for Ito's 0.005."""
    events = [
        {"when": "x > 2", "set": {"a": -1, "n": "n + where(a > 0, 1, 0)"}},
        {"when": "x < 1", "set": {"a": 1}},
    ]
    model, keys = {"dx": "a*x dt + 0.1*x dB", "dn": "0 dt"}, {"parameters": {"a": 1}}
    found = scenario(model, {"x": 1, "n": 0}, 20, 0.01, 0.1, events=events, **keys)
    values, batch = run_engine(found, 100)
    assert values["x"].min() > 0.9 and values["x"].max() < 2.2 and not batch.read("chatter").any()
    assert_mean(values["n"][:, -1], 20 / (2 * np.log(2)), bias=0.1)


def default_step(model, initial, end, **keys):
    config = {"model": {"flows": model}, "initial": initial, "time": {"end": end}, **keys}
    return scenario_of(config)


SIR = {"S -> I": "beta*S*I/1e7", "I -> R": "I/7"}
CITY = {"S": 1e7 - 1, "I": 1, "R": 0}
LATENT = {"S -> E": "beta*S*I/1e7", "E -> I": "E/8", "I -> R": "I/5"}
VITAL = {"-> S": "1e7/25000", **{f"{state} ->": f"{state}/25000" for state in "SEIR"}}
LATER = [{"at": 300, "set": {"beta": 8}}]


@pytest.mark.parametrize(
    ("model", "initial", "end", "keys"),
    [
        (SIR, CITY, 365, {"parameters": {"beta": 0.4}}),
        (SIR, CITY, 20_000, {"parameters": {"beta": 0.15}}),
        (SIR, CITY, 1000, {"parameters": {"beta": 0.14}, "events": LATER}),
        (SIR, CITY, 1000, {"parameters": {"beta": "where(abs(t - 300) < 8, 3, 0.14)"}}),
        (SIR, CITY, 400, {"parameters": {"beta": "0.14 + 40*exp(-((t - 300)/0.2)^2)"}}),
        (
            LATENT | VITAL,
            {"S": 6e5, "E": 3000, "I": 2000, "R": 9.4e6},
            36_500,
            {"parameters": {"beta": "3.4*(1 + 0.02*cos(2*pi*t/365))"}},
        ),
        (
            {"-> S": "100", "S ->": "S/100", "S -> I": "S*I/5000", "I ->": "I/100"},
            {"S": 0, "I": 1},
            2000,
            {},
        ),
    ],
)
def test_the_default_step_gives_the_curve_to_a_thousandth_of_its_peak(model, initial, end, keys):
    found = default_step(model, initial, end, **keys)
    exact = solution(found)["I"]
    assert np.abs(run_engine(found, 1)[0]["I"][0] - exact).max() < 1e-3 * exact.max()
    assert found.grid.steps <= 2_500_000 and 400 <= found.grid.saves <= 1300


def test_the_default_step_resolves_births_and_deaths_that_cancel():
    found = default_step({"-> I": "2*I", "I ->": "2*I"}, {"I": 10}, 1000, demography="diffusion")
    assert found.grid.step == 0.01


@pytest.mark.parametrize("scheme", ["auto", "euler"])
@pytest.mark.parametrize("burn_in", [0.1, 0.5, 0.75, 0.9])
def test_a_time_average_from_inside_a_step(scheme, burn_in):
    found = scenario({"dx": "1 dt"}, {"x": 1}, 1, 0.5, burn_in=burn_in, scheme=scheme)
    twice = run_engine(found)[1].read("twice_integral:x")
    assert twice / (2 * (1 - burn_in)) == pytest.approx(1 + (1 + burn_in) / 2)


def test_scaling_a_seasonal_parameter_leaves_it_seasonal():
    events = [{"at": 3, "set": {"a": "a/2"}}, {"at": 5, "set": {"a": "3*a + 1"}}]
    events += [{"at": 7, "set": {"a": 4}}]
    x = run({"dx": "a dt"}, {"x": 0}, 9, 0.001, parameters={"a": "1 + sin(t)"}, events=events)["x"]
    areas = np.diff([t - np.cos(t) for t in (0, 3, 5, 7)])
    assert x[0, -1] == pytest.approx(areas @ [1, 0.5, 1.5] + 2 + 8, rel=1e-6)


def test_scaling_a_parameter_leaves_it_switching():
    keys = {"regimes": {"generator": [[-1, 1], [1, -1]], "start": 1}, "parameters": {"a": [1, 10]}}
    x = run(
        {"dx": "a dt"},
        {"x": 0},
        10,
        0.5,
        events=[{"at": 0, "set": {"a": "a/2"}}],
        paths=4000,
        **keys,
    )
    assert_mean(x["x"][:, -1], (55 - 4.5 / 2) / 2)


def test_an_event_that_bends_a_varying_parameter_is_refused():
    with pytest.raises(InputError, match="replace, scale or shift"):
        scenario(
            {"dx": "a dt"},
            {"x": 0},
            1,
            parameters={"a": "t"},
            events=[{"at": 0.5, "set": {"a": "a^2"}}],
        )
