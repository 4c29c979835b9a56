"""Run every command once on small configs, in the current folder, and resume a stopped run.

It shows quickly that an installation works. With the argument `extras`, it also uses Dask, pandas
and xarray. What each command prints is kept in `printed/`.
"""

import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
from typer.testing import CliRunner

import epirun
from epirun.cli.main import app
from epirun.ensemble import loop, run
from epirun.ensemble.runnable import load_runnable
from epirun.store.draft import Draft

CONFIGS = {
    "paper.yaml": """
title: Grippe à Zürich
model:
  infected: [I]
  equations:
    dS: (mu - β*S*I - mu*S) dt - sigma*S*I dB
    dI: (β*S*I - (mu + gamma)*I) dt + sigma*S*I dB
parameters: {β: 0.6, gamma: 0.25, mu: 0.1}
noise: {sigma: 0.3}
initial: {S: 0.95, I: 0.05}
time: {end: 5, step: 0.1, save: 1}
seed: 1
paths: 16
claims:
  - {id: r0, says: R0 is 1.71., test: {value: R0, printed: 1.71}, expect: confirmed}
""",
    "school.yaml": """
model:
  infected: [I]
  flows: ["S -> I": beta*S*I/500, "I -> R": gamma*I]
  incidence: {cases: S -> I}
parameters: {beta: {distribution: uniform, low: 0.5, high: 3}, gamma: 0.5}
initial: {S: 490, I: 10, R: 0}
demography: binomial
time: {start: 2024-01-01, end: 2024-01-04, step: 1, save: 1}
data:
  table: cases.xlsx
  time: day
  observe: {reported: {distribution: negative-binomial, mean: cases, size: 10}}
seed: 1
paths: 16
""",
}
LINES = [
    "--help",
    "--version",
    "models",
    "schema",
    "new seir",
    "check seir.yaml",
    "check paper.yaml --step",
    "simulate paper.yaml --set noise.sigma=0.2 --set gamma=0.2 -o other.h5",
    "simulate paper.yaml --paths 3 -o few.h5",
    "simulate ages --paths 8",
    "analyze paper.yaml --json",
    "reproduce paper.yaml",
    "plot paper.yaml --format pdf",
    "info results/paper.h5",
    "export results/paper.h5 --table summary -o summary.csv",
    "fit school.yaml --effort 0.25 --json",
    "plot results/school-fit.h5 --format svg",
    "sensitivity school.yaml --of R0 --of peak(I) --effort 0.25 --json",
]
MANY_BLOCKS = "paths=8200"


def command(line, status=0):
    began = time.process_time()
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == status, f"epirun {line}\n{done.output}"
    Path("printed", f"{line.split()[0].strip('-')}.txt").write_bytes(done.stdout_bytes)
    print(f"{time.process_time() - began:5.1f} s  epirun {line}", flush=True)
    return done


def write_inputs():
    Path("printed").mkdir()
    for name, text in CONFIGS.items():
        Path(name).write_text(text, encoding="utf-8")
    book = openpyxl.Workbook()
    for row in [("day", "reported"), *enumerate([15, 32, 61], 1)]:
        book.active.append(row)
    book.save("cases.xlsx")


def resume():
    def stop(share_done):
        if Draft(Path("resumed.h5")).is_unfinished:
            raise KeyboardInterrupt

    loop._CHECKPOINT_SECONDS = 0  # so that even a short run has a checkpoint
    with suppress(KeyboardInterrupt):
        options = run.Options(workers=1, show_progress=stop)
        run.simulate(load_runnable("paper.yaml", [MANY_BLOCKS]), Path("resumed.h5"), options)
    assert "Resuming" in command(f"simulate paper.yaml --set {MANY_BLOCKS} -o resumed.h5").stderr
    command(f"simulate paper.yaml --set {MANY_BLOCKS} -o unbroken.h5")
    assert Path("resumed.h5").read_bytes() == Path("unbroken.h5").read_bytes()


def use_extras():
    import distributed
    import xarray

    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        command(f"simulate paper.yaml -o cluster.h5 --scheduler {cluster.scheduler_address}")
    local = epirun.load("results/paper.h5")
    np.testing.assert_array_equal(epirun.load("cluster.h5").mean["I"], local.mean["I"])
    assert len(local.to_pandas("per-path")) == 16
    with xarray.open_datatree("results/paper.h5", engine="h5netcdf") as tree:
        np.testing.assert_array_equal(tree["scenarios/base/mean/I"], local.mean["I"])


if __name__ == "__main__":
    write_inputs()
    for line in LINES:
        command(line)
    command("simulate", status=2)
    resume()
    if "extras" in sys.argv:
        use_extras()
