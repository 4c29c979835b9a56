"""Delayed states against the method of steps."""

from math import factorial

import numpy as np
import pytest
from engine.helpers import SCHEMES, assert_mean, fitted_order, run, scenario, solution
from scipy.special import lambertw


def by_steps(t, tau):
    """x' = -x(t - tau), with x = 1 up to the start."""
    count = int(t / tau) + 2
    return sum((-(t - (k - 1) * tau)) ** k / factorial(k) for k in range(min(count, 60)))


LINEAR = {"model": {"dx": "-x(t - tau) dt"}, "initial": {"x": 1}, "nonnegative": False}


@pytest.mark.parametrize(("scheme", "error"), [("auto", 5e-5), ("euler", 1e-2), ("milstein", 1e-2)])
@pytest.mark.parametrize("tau", [1, 0.7373, 0.01, 0.0037, 0, 50])
def test_any_delay_against_the_step(scheme, error, tau):
    x = run(**LINEAR, end=4, step=0.01, save=1, parameters={"tau": tau}, scheme=scheme)["x"][0]
    exact = [by_steps(t, tau) if tau else np.exp(-t) for t in range(5)]
    np.testing.assert_allclose(x, exact, atol=error)


def test_the_order_is_two():
    steps, keys = [0.1, 0.05, 0.02, 0.01, 0.005], {"end": 4, "parameters": {"tau": 0.7373}}
    errors = [abs(run(**LINEAR, step=h, **keys)["x"][0, -1] - by_steps(4, 0.7373)) for h in steps]
    assert fitted_order(steps, errors) == pytest.approx(2, abs=0.2)


def test_a_history_in_time_over_many_turns_of_the_ring():
    rate = lambertw(0.37).real / 0.37
    keys = {"start": -3, "history": {"x": f"exp({rate}*t)"}}
    found = scenario({"dx": "x(t - 0.37) dt"}, {"x": np.exp(-3 * rate).item()}, 20, 0.002, **keys)
    assert solution(found)["x"][-1] == pytest.approx(np.exp(20 * rate), rel=1e-5)


def test_a_history_that_differs_from_the_initial_value():
    model, history = {"dx": "0 dt", "dy": "x(t - 0.55) dt"}, {"x": "where(t < -0.2, 3, 0)"}
    y = run(model, {"x": 1, "y": 0}, 1, 0.5, history=history)["y"]
    assert y[0, -1] == pytest.approx(3 * 0.35 + 0.45)


def test_two_states_with_two_delays_each():
    model = {
        "dx": "1 dt",
        "dy": "2 dt",
        "dz": "(x(t - 0.31) + x(t - 1) + y(t - 0.5) + y(t - 1.27)) dt",
    }
    z = run(model, dict.fromkeys("xyz", 0), 2, 0.1)["z"]
    assert z[0, -1] == pytest.approx((1.69**2 + 1) / 2 + 1.5**2 + 0.73**2)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_mean_of_a_noisy_linear_delay_equation(scheme):
    keys = {"nonnegative": False, "scheme": scheme, "paths": 10_000}
    x = run({"dx": "-x(t - 0.7373) dt + x/2 dB"}, {"x": 1}, 2, 0.005, **keys)["x"]
    assert_mean(x[:, -1], by_steps(2, 0.7373), bias=0.003)


def test_a_delay_in_the_noise():
    x = run({"dx": "x(t - 1) dB"}, {"x": 1}, 2, 0.02, nonnegative=False, paths=40_000)["x"]
    assert_mean(x[:, -1] ** 2, 3.5, bias=0.02)


def test_a_delayed_pulse_is_smeared_over_no_more_than_a_step():
    model, events = {"dx": "0 dt", "dy": "x(t - 0.333) dt"}, [{"at": 0.5, "set": {"x": 1}}]
    y = run(model, {"x": 0, "y": 0}, 2, 0.01, events=events)["y"]
    assert y[0, -1] == pytest.approx(2 - 0.833, abs=0.0051)


def test_a_delay_in_a_map():
    x = run({"dx": "x(t - 0.9) dt"}, {"x": 1}, 6, 0.3, 0.3, discrete=True, history={"x": 0})["x"]
    expected = [0, 0, 0, 1]
    for _ in range(20):
        expected.append(expected[-1] + 0.3 * expected[-4])
    np.testing.assert_allclose(x[0], expected[3:], rtol=1e-13)
