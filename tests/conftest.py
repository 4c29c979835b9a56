"""Configs and fixtures that the tests of several packages share."""

import copy
import os
from pathlib import Path

import h5py
import llvmlite.binding as llvm
import numpy as np
import pytest
import yaml
from hypothesis import settings
from typer.testing import CliRunner

from epirun.cli.main import app
from epirun.engine.codegen import jit
from epirun.ensemble import blocks

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# pytest-xdist sets this in its workers, and epirun would wrap the messages that tests search.
os.environ.pop("COLUMNS", None)

SIS = {
    "model": {
        "infected": ["I"],
        "define": {"share": "I/(S + I)"},
        "outputs": ["share"],
        "equations": {
            "dS": "(1 - beta*S*I - S/2 + I/2) dt",
            "dI": "(beta*S*I - I) dt + sigma*I dB",
        },
    },
    "parameters": {"beta": 0.8},
    "noise": {"sigma": 0.4},
    "initial": {"S": 2, "I": 0.5},
    "time": {"end": 2, "step": 0.05, "save": 0.25},
    "seed": 1,
    "paths": 40,
}


def pytest_addoption(parser):
    parser.addoption("--cpu", help="compile kernels for this CPU, such as haswell, not the host's")


def pytest_configure(config):
    if cpu := config.getoption("--cpu"):
        llvm.get_host_cpu_name, llvm.get_host_cpu_features = lambda: cpu, llvm.FeatureMap
        jit.host.cache_clear()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sis():
    """A small config with whole keys replaced; None removes one."""

    def make(**keys):
        return {k: v for k, v in copy.deepcopy(SIS | keys).items() if v is not None}

    return make


@pytest.fixture
def exploding():
    """dX = X^2 dt + ... explodes on the paths that noise first carries upwards."""
    return {
        "model": {"infected": ["X"], "equations": {"dX": "(X^2 - X) dt + 0.8*X dB"}},
        "initial": {"X": 0.7},
        "time": {"end": 4, "step": 0.02, "save": 0.5},
        "scheme": "euler",
        "seed": 1,
        "paths": 100,
    }


@pytest.fixture
def written():
    def write(config, name="run.yaml"):
        Path(name).write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
        return name

    return write


@pytest.fixture
def command():
    """The command line, in this process."""

    def run(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    return run


@pytest.fixture
def arrays():
    """Every array of a file, as h5py alone reads it."""

    def read(path):
        found = {}

        def visit(name, node):
            if isinstance(node, h5py.Dataset):
                found[name] = np.asarray(node[()])

        with h5py.File(os.fspath(path)) as file:
            file.visititems(visit)
        return found

    return read


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "MOST_LANES", 16)
