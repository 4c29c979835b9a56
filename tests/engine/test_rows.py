"""The roles of a kernel's rows, tested by copying one path over others as resampling does."""

import numpy as np
import pytest
from engine.helpers import job_of, scenario

from epirun.engine import rows
from epirun.engine.batch import Batch
from epirun.engine.rows import Role
from epirun.engine.workers import Workers

PATHS = 24
CLOCK = {"model": {"dx": "a*(2 + sin(t)) dt"}, "initial": {"x": 1}}
SIS = {"model": {"S -> I": "2*S*I/900", "I -> S": "I"}, "initial": {"S": 700, "I": 200}}
PROCESS = {"process": "log-ou", "mean": 2, "reversion": 1, "volatility": 0.5}
# Each has one source of randomness, so that no other can make the copies part.
CASES = {
    "noise": {"model": {"dx": "-x dt + x dB"}, "initial": {"x": 1}},
    "process": CLOCK | {"parameters": {"a": PROCESS}},
    "regimes": CLOCK | {"parameters": {"a": [1, 2]}, "regimes": {"generator": [[-9, 9], [9, -9]]}},
    "jumps": {
        "model": {"dx": "-x dt"},
        "initial": {"x": 1},
        "jumps": [{"rate": 9, "change": {"x": 1}, "compensated": False}],
    },
    "diffusion": SIS | {"demography": "diffusion"},
    "exact": SIS | {"demography": "exact"},
    "events and discontinuities": {
        "model": {"dx": "where(mod(t, p) < 0.2, 3, 1) dt + x/2 dB"},
        "initial": {"x": 1},
        "parameters": {"p": 0.5},
        "events": [
            {"every": 0.3, "set": {"p": "0.4 + x/20"}},
            {"when": "x > 1.5", "once": True, "set": {"x": "x/2"}},
        ],
    },
}


def started(case):
    """A batch at the second of its three saved times, after an odd number of steps."""
    found = scenario(**CASES[case], end=2.1, step=0.05, save=1.05)
    batch = Batch(job_of(found), found.inputs_at(0), 1, np.arange(PATHS))
    with Workers(1) as workers:
        batch.advance(workers, 2)
    return batch


def copy_first_path(batch, *roles):
    for role in roles:
        for row in batch.rows_with(role):
            batch.write(row, np.repeat(batch.read(row)[:1], PATHS))


def ends(batch):
    with Workers(1) as workers:
        return batch.advance(workers)[-1, 0]


@pytest.mark.parametrize("case", CASES)
def test_state_and_random_rows_decide_a_paths_future(case):
    batch = started(case)
    copy_first_path(batch, Role.STATE, Role.RANDOM)
    batch.supplies[:] = batch.supplies[:1, :, :1]
    for row in batch.rows_with(Role.MEASURE):
        batch.write(row, np.arange(PATHS) % 3)
    np.testing.assert_array_equal(ends(batch), ends(started(case))[0])


@pytest.mark.parametrize("case", CASES)
def test_copies_of_a_state_part(case):
    batch = started(case)
    copy_first_path(batch, Role.STATE, Role.MEASURE)
    # Whole individuals can end at the same count by chance.
    assert len(set(ends(batch))) >= (PATHS // 2 if case == "exact" else PATHS)


@pytest.mark.parametrize(
    ("case", "drawn_ahead"),
    [
        ("noise", rows.generator("brownian")),
        ("jumps", [rows.hazard(0)]),
        ("regimes", [rows.NEXT_REGIME_SWITCH]),
    ],
)
def test_copies_share_no_number_that_was_drawn_ahead(case, drawn_ahead):
    batch = started(case)
    copy_first_path(batch, Role.STATE, Role.MEASURE, Role.INPUT)
    assert all(len(set(batch.read(row))) == PATHS for row in drawn_ahead)


@pytest.mark.parametrize("case", CASES)
def test_a_kernel_does_not_change_its_inputs(case):
    batch = started(case)
    before = {row: batch.read(row) for row in batch.rows_with(Role.INPUT)}
    ends(batch)
    assert rows.constant("@step") in before
    np.testing.assert_equal({row: batch.read(row) for row in before}, before)


@pytest.mark.parametrize("row", ["statsu", rows.value("y"), rows.BOUNDARY_HITS])
def test_a_row_that_the_kernel_lacks_is_an_error(row):
    batch = started("noise")
    with pytest.raises(KeyError, match="no row"):
        batch.read(row)
    with pytest.raises(KeyError, match="no row"):
        batch.write(row, 0)
