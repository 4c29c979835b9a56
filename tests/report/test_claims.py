"""Verdicts on a model whose answers are known: geometric Brownian motion, and SIS."""

import math

import numpy as np
import pytest

import epirun
from epirun.config.load import load
from epirun.errors import InputError
from epirun.report.claims import Judge
from epirun.store.result import ResultFile

RATE, SIGMA, PATHS = -0.2, 0.3, 2000
GBM = {
    "model": {"infected": ["X"], "equations": {"dX": "r*X dt + s*X dB"}},
    "parameters": {"r": RATE},
    "noise": {"s": SIGMA},
    "initial": {"X": 1},
    "time": {"end": 2, "step": 0.01, "save": 0.02},
    "seed": 1,
    "paths": PATHS,
    "keep": "all",
}
SIS = {
    "model": {
        "infected": ["I"],
        "flows": [{"S -> I": "beta*S*I dt + sigma*S*I dB"}, {"I -> S": "gamma*I"}],
        "quantities": {"index": "beta/(gamma + c)", "weak_noise": "sigma^2 < beta"},
    },
    "parameters": {"beta": 0.5, "gamma": 0.3, "c": 0},
    "noise": {"sigma": 0.2},
    "initial": {"S": 0.9, "I": 0.1},
    "time": {"end": 1},
    "seed": 1,
}


def judge(base, *tests, changes=None, **keys):
    config = base | (changes or {})
    config["claims"] = [{"id": "c", "says": "something", "test": list(tests), **keys}]
    result = epirun.simulate(config, "run.h5")
    (finding,) = Judge(load(config), ResultFile(result.path)).findings()
    return finding


def computed(finding, index=0):
    found = next(iter(finding.as_json()["computed"][index]["values"].values()))
    return found["value"], found["stderr"]


@pytest.mark.parametrize(
    ("printed", "tolerance", "verdict"),
    [
        ("1.67", None, "confirmed"),
        ("1.7", None, "confirmed"),
        ("1.70", None, "refuted"),
        ("1.66", None, "refuted"),
        ("1.66", 0.01, "confirmed"),
        ("17e-1", None, "confirmed"),
    ],
)
def test_a_figure_is_compared_to_its_printed_digits(printed, tolerance, verdict):
    test = {"value": "R0", "printed": printed, "tolerance": tolerance}
    assert judge(SIS, test).verdict == verdict


def test_the_verdict_follows_the_parameters():
    assert judge(SIS, "R0 > 1", "weak_noise", "verdict.persistence").verdict == "confirmed"
    for test in ("weak_noise", "verdict.persistence"):
        assert judge(SIS, test, changes={"noise": {"sigma": 0.9}}).verdict == "refuted"
    assert judge(SIS, {"holds": "R0 > 1", "parameters": {"beta": 0.2}}).verdict == "refuted"


def test_a_growth_rate_of_zero_decides_nothing():
    critical = {"noise": {"sigma": "sqrt(2*(beta - gamma))"}}
    assert judge(SIS, "verdict.extinction", changes=critical).verdict == "undecided"


def test_an_exact_tie_depends_on_the_sign():
    assert judge(SIS, "beta - gamma <= 0.2").verdict == "confirmed"
    assert judge(SIS, "3*0.1 > gamma").verdict == "refuted"


@pytest.mark.parametrize(
    ("test", "verdict"),
    [
        ({"value": "index", "printed": "0.6250"}, "undecided"),
        ({"value": "index", "printed": "4.99"}, "refuted"),
        ("index < 2", "confirmed"),
        ("index < 1", "undecided"),
    ],
)
def test_an_input_that_the_paper_never_gives(test, verdict):
    finding = judge(SIS, test, unknown={"name": "c", "from": 0, "to": 7})
    assert finding.verdict == verdict
    assert ("needs c = 0.5." in finding.reason) == ("0.6250" in str(test))


def test_a_failed_premise_leaves_the_claim_open():
    assert judge(SIS, "beta < 0", given=["R0 < 1"]).verdict == "undecided"
    assert judge(SIS, "beta < 0", given=["R0 > 1"]).verdict == "refuted"


def test_statistics_and_their_errors_match_the_lognormal_law():
    mean, spread = math.exp(2 * RATE), SIGMA * math.sqrt(2)
    sd, median = mean * math.sqrt(math.expm1(spread**2)), mean * math.exp(-(spread**2) / 2)
    expected = {
        "mean(X, end)": (mean, sd),
        "mean(log(X), 2)": (math.log(median), spread),
        "sd(log(X), end)": (spread, spread / math.sqrt(2)),
        "median(X, end)": (median, math.sqrt(math.pi / 2) * spread * median),
        "average(log(X))": (math.log(median) / 2, spread / math.sqrt(3)),
        # The same paths are resampled in both terms, so only the second half's noise is left.
        "mean(log(X), 2) - mean(log(X), 1)": (math.log(median) / 2, SIGMA),
    }
    finding = judge(GBM, {"value": list(expected)}, "r < 0")
    for index, (truth, one_path) in enumerate(expected.values()):
        value, error = computed(finding, index)
        assert error == pytest.approx(one_path / math.sqrt(PATHS), rel=0.35)
        assert abs(value - truth) < 4 * one_path / math.sqrt(PATHS)


def test_the_deterministic_solution_between_saved_times():
    test = {"value": "deterministic(X, 1.01)", "equals": "exp(1.01*r)", "tolerance": 1e-5}
    assert judge(GBM, test).verdict == "confirmed"


@pytest.mark.parametrize(
    ("test", "verdict"),
    [
        ("mean(X, end) < 1", "confirmed"),
        ("mean(X, end) > 1", "refuted"),
        ("mean(X, end) > exp(2*r)", "undecided"),
        ("mean(X, end) > exp(2*r) or r < 0", "confirmed"),
        ("mean(X, end) > exp(2*r) and r > 0", "refuted"),
        ({"value": "mean(X, end)", "equals": "exp(2*r)", "tolerance": 0.05}, "confirmed"),
        ({"value": "mean(X, end)", "equals": "exp(2*r)", "tolerance": 0.001}, "undecided"),
        ("extinct < 0.01", "confirmed"),
        ("extinct < 0.0001", "undecided"),
        ("mean(X, 3) < 1", "undecided"),
    ],
)
def test_statistical_tests_allow_for_their_error(test, verdict):
    assert judge(GBM, test).verdict == verdict


def test_a_named_value_carries_over_to_another_scenario():
    scenarios = {"scenarios": {"weak": {}, "strong": {"noise": {"s": 0.6}}}}
    first = {"value": "sd(log(X), end)", "scenarios": "weak", "name": "narrow"}
    ratio = {"value": "sd(log(X), end)/narrow", "scenarios": "strong", "printed": "2.000"}
    assert judge(GBM, first, ratio, changes=scenarios).verdict == "confirmed"


def test_one_path_decides_nothing():
    finding = judge(GBM, "mean(X, end) < 100", changes={"paths": 1})
    assert (finding.verdict, "sampling error" in finding.reason) == ("undecided", True)


def test_failed_paths_leave_statistics_undecided():
    explosive = {"model": {"equations": {"dX": "(r + X)*X dt + s*X dB"}}, "time": {"end": 1}}
    with pytest.warns(RuntimeWarning, match="failed"):
        finding = judge(GBM, "mean(X, 0.1) > 0", changes=explosive | {"paths": 100})
    assert 0 < np.count_nonzero(epirun.load("run.h5").status) < 100
    assert (finding.verdict, "failed" in finding.reason) == ("undecided", True)


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ("growth_rat < 0", "growth_rate"),
        ("X < 1", "varies along each path"),
        ("r + 1", "not a condition"),
        ({"value": "r"}, "tests nothing"),
        ({"value": "r", "printed": "about 3"}, "not a printed number"),
        ({"value": ["r", "s"], "printed": "1"}, "compared with 1"),
        ({"value": "r", "equals": "s"}, "tolerance"),
        ({"holds": "r < 0", "scenarios": "bsae"}, "`base`"),
        ({"holds": "r < 0", "tolerence": 1}, "`tolerance`"),
        ({"holds": "average(X) < 1", "parameters": {"r": 1}}, "not the simulated ensemble"),
        ("average(average(X)) < 1", "inside another"),
    ],
)
def test_an_untestable_claim_is_refused(test, message):
    with pytest.raises(InputError, match=message):
        load(GBM | {"claims": [{"id": "c", "says": "something", "test": [test]}]})
