"""From an experiment to a result file that is up to date."""

from __future__ import annotations

import itertools
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epirun.config.experiment import Experiment, read_stored
from epirun.ensemble.blocks import Block, Plan
from epirun.ensemble.progress import Progress
from epirun.ensemble.runners import LocalRunner, Runner
from epirun.errors import InputError, RunError
from epirun.model.expr import number
from epirun.model.numeric import rounded
from epirun.store.draft import Draft, exclusively
from epirun.store.result import ResultFile

_CHECKPOINT_SECONDS = 0.5


@dataclass(frozen=True)
class Options:
    workers: int | None = None
    scheduler: str | None = None
    force: bool = False
    notify: Callable[[str], None] = lambda message: None
    show_progress: Callable[[float], None] = lambda share: None


def default_output(experiment: Experiment, folder: Path = Path("results")) -> Path:
    return folder / f"{experiment.name}.h5"


def located(experiment: Experiment) -> Experiment:
    """With the state filled in wherever `linearise` names an equilibrium."""
    scenarios = dict(experiment.scenarios)
    for name, scenario in scenarios.items():
        if isinstance(scenario.spec.linearise, str) and scenario.centre is None:
            from epirun.analysis.centre import equilibrium_to_linearise_at

            point = {
                s: float(rounded(v, 12)) for s, v in equilibrium_to_linearise_at(scenario).items()
            }
            centre = {state: number(value) for state, value in point.items()}
            document = {**scenario.document, "linearise": point}
            scenarios[name] = replace(scenario, centre=centre, document=document)
    return replace(experiment, scenarios=scenarios)


def existing_result(output: Path, force: bool = False) -> ResultFile | None:
    if output.is_dir():
        raise InputError(f"{output} is a folder.", "Name a file, such as results/run.h5.")
    if not output.exists():
        return None
    try:
        return ResultFile(output)
    except InputError as error:
        if force:
            return None
        fault = error.faults[0]
        remedy = "Choose another file with -o, or pass --force to replace it (it is kept as .bak)."
        raise InputError(f"{fault.cause} It is left as it is.", remedy, fault.place) from None


def is_up_to_date(experiment: Experiment, result: ResultFile) -> bool:
    return located(experiment).with_seeds_of(result.config).fingerprint == result.fingerprint


def simulate(experiment: Experiment, output: Path, options: Options) -> tuple[ResultFile, bool]:
    """The result, and whether it had to be simulated."""
    experiment = located(experiment)
    existing = existing_result(output, options.force)
    is_needed = options.force or existing is None or not is_up_to_date(experiment, existing)
    try:
        if is_needed:
            _simulate(experiment, output, options)
        return _with_wording(experiment, ResultFile(output)), is_needed
    except OSError as error:
        raise RunError(
            f"{output} could not be written: {error.strerror or error}. Any earlier result is"
            " intact. Mend that, and the same command goes on from the finished blocks."
        ) from error


def _with_wording(experiment: Experiment, result: ResultFile) -> ResultFile:
    experiment = experiment.with_seeds_of(result.config)
    same = experiment.text == result.config or read_stored(experiment.text) == read_stored(
        result.config
    )
    if same and (experiment.overrides or not result.overrides):
        return result
    with exclusively(result.path):
        if ResultFile(result.path).fingerprint == experiment.fingerprint:
            Draft(result.path).restamp(experiment)
    return ResultFile(result.path)


def _simulate(experiment: Experiment, output: Path, options: Options) -> None:
    draft = Draft(output)
    draft.require_room(experiment)
    with ExitStack() as stack:
        if options.scheduler:
            from epirun.ensemble import cluster

            client = stack.enter_context(
                closing(cluster.connect(options.scheduler, options.notify))
            )
        stack.enter_context(exclusively(output))
        if resumed := draft.resume(experiment):
            experiment, progress = resumed[0], Progress.from_arrays(resumed[1])
            options.notify(f"Resuming {output} from {progress.blocks:,} finished blocks.")
        else:
            draft.begin(experiment)
            progress = Progress()
        if drawn := [s.seeds[0] for s in experiment.scenarios.values() if s.seed_is_drawn]:
            options.notify(f"No seed is given; drew seed {drawn[0]}.")
        plans = {name: Plan(scenario) for name, scenario in experiment.scenarios.items()}
        runner: Runner = (
            cluster.ClusterRunner(client, experiment)
            if options.scheduler
            else LocalRunner(plans, options.workers)
        )
        stack.enter_context(closing(runner))
        _run_blocks(plans, runner, draft, progress, options.show_progress)
        draft.publish()


def _run_blocks(
    plans: Mapping[str, Plan],
    runner: Runner,
    draft: Draft,
    progress: Progress,
    show: Callable[[float], None],
) -> None:
    total = sum(
        p.scenario.points * p.scenario.paths * p.scenario.grid.steps for p in plans.values()
    )
    every_block = itertools.chain.from_iterable(plan.blocks() for plan in plans.values())
    remaining = itertools.islice(every_block, progress.blocks, None)
    under_way: deque[tuple[Block, Any]] = deque()

    def report() -> None:
        begun = sum(
            runner.share_done(b)
            * len(b.points)
            * len(b.paths)
            * plans[b.scenario].scenario.grid.steps
            for b, _ in under_way
        )
        show((progress.path_steps + begun) / total)

    next_checkpoint = time.monotonic() + _CHECKPOINT_SECONDS
    try:
        while True:
            room = max(runner.capacity() - len(under_way), 0)
            under_way.extend((b, runner.submit(b)) for b in itertools.islice(remaining, room))
            if not under_way:
                return
            block, ticket = under_way[0]
            following, pieces = progress.after(
                block, runner.collect(ticket, report), plans[block.scenario]
            )
            draft.write(pieces)
            progress = following
            under_way.popleft()
            report()
            if (began := time.monotonic()) > next_checkpoint:
                draft.checkpoint(progress.to_arrays())
                # Checkpoints never take more than a twentieth of the time.
                next_checkpoint = began + max(_CHECKPOINT_SECONDS, 20 * (time.monotonic() - began))
    except BaseException:
        with suppress(OSError):
            draft.checkpoint(progress.to_arrays())
        raise
