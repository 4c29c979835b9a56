import numpy as np
import pytest
from engine.helpers import job_of

from epirun.config.load import load
from epirun.engine import rows
from epirun.engine.batch import Batch
from epirun.engine.codegen.jit import host
from epirun.engine.resampling import systematic_copies
from epirun.engine.rows import Role
from epirun.engine.workers import Workers
from epirun.errors import InputWarning

GO_ON = np.zeros(1, np.int64)


@pytest.mark.parametrize("size", [1, 7, 64])
def test_offspring_are_those_of_the_formula(size):
    random = np.random.default_rng(1)
    weights = random.random((200, size)) ** 6 * (random.random((200, size)) < 0.6)
    uniforms = np.append(random.random(198), [0, 1 - 2.0**-53])
    targets, sources = systematic_copies(host(), weights, uniforms)
    ancestors = np.arange(weights.size)
    ancestors[targets] = sources
    offspring = np.bincount(ancestors, minlength=weights.size).reshape(weights.shape)
    assert set(targets).isdisjoint(sources)
    for own, weight, uniform in zip(offspring, weights, uniforms, strict=True):
        if not weight.any():
            assert (own == 1).all()
            continue
        assert own.sum() == size and not own[weight == 0].any()
        if 0 < uniform < 0.999999:
            reached = np.floor(size * np.cumsum(weight) / weight.sum() + uniform)
            assert own.tolist() == np.diff(reached, prepend=0).tolist()


@pytest.fixture(scope="module")
def delayed():
    config = {
        "model": {"equations": {"dX": "-X(t - 0.5) dt + dB"}, "nonnegative": []},
        "initial": {"X": 1},
        "time": {"end": 2.05, "step": 0.1, "save": 0.5},
    }
    config["model"]["incidence"] = {"area": "X"}
    with pytest.warns(InputWarning, match="last saved interval"):
        scenario = load(config).scenarios["base"]
    return lambda: Batch(job_of(scenario), scenario.inputs_at(0), 1, np.arange(37))


def test_pauses_change_no_sample(delayed):
    with Workers(1) as workers:
        whole = delayed().advance(workers)
        batch, resumed = delayed(), delayed()
        parts = [batch.advance_to(step, GO_ON) for step in (0, 3, 3, 5, 16, 20, 21)]
        assert np.array_equal(np.concatenate(parts), whole)
        parts = [resumed.advance_to(7, GO_ON), resumed.advance(workers)]
        assert np.array_equal(np.concatenate(parts), whole)
    unsaved = delayed()
    for step in (7, 21):
        unsaved.advance_to(step, GO_ON, saving=False)
    assert np.array_equal(unsaved.read(rows.value("X")), whole[-1, 0])
    assert unsaved.read(rows.value("area")) == pytest.approx(whole[:, 1].sum(axis=0))


def test_a_copy_with_every_row_and_the_past_has_the_same_future(delayed):
    batch = delayed()
    batch.advance_to(8, GO_ON)
    targets, sources = np.array([0, 9, 36]), np.array([20, 20, 1])
    every_row = [row for role in Role for row in batch.rows_with(role)]
    batch.copy_paths(targets, sources, every_row)
    batch.put(np.array([5]), every_row, *batch.take(np.array([33]), every_row))
    normals = batch.supplies.transpose(0, 2, 1)  # by group and lane
    normals[np.divmod([*targets, 5], 8)] = normals[np.divmod([*sources, 33], 8)]
    final = batch.advance_to(21, GO_ON)[-1, 0]
    assert np.array_equal(final[[*targets, 5]], final[[*sources, 33]])
    assert len(set(final)) == 37 - 4
