"""Running an experiment: reuse its result if that is up to date, or else simulate it."""

from __future__ import annotations

import stat
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epirun.config.experiment import Experiment, read_stored
from epirun.config.files import IF_UNREADABLE
from epirun.ensemble.blocks import Plan
from epirun.ensemble.execution.runners import LocalRunner, Runner
from epirun.ensemble.loop import run_blocks
from epirun.ensemble.origin import RESULTS, remember_config
from epirun.ensemble.progress import Progress
from epirun.ensemble.work import events_in_all, huge_run_warning
from epirun.errors import InputError, Place, RunError
from epirun.store.draft import Draft
from epirun.store.places import exclusively, require_place
from epirun.store.result import ResultFile

_REPLACE = (
    "Move it away, or choose another place with -o. With --force, `simulate` and `fit` replace it,"
    " and keep it as .bak."
)


@dataclass(frozen=True)
class Options:
    """How to run an experiment. No option changes the numbers."""

    workers: int | None = None
    scheduler: str | None = None
    force: bool = False
    notify: Callable[[str], None] = lambda message: None
    show_progress: Callable[[float], None] = lambda fraction: None
    warn: Callable[[str], None] = lambda message: None  # of what cannot wait for the run's end


def default_output(experiment: Experiment, folder: Path = RESULTS) -> Path:
    """The result file of an experiment for which the user names none."""
    return folder / f"{experiment.name}.h5"


def output_by_content(experiment: Experiment) -> Path:
    """A result file named by the fingerprint, for a config that has no name of its own."""
    scenarios = {
        name: replace(scenario, seeds=()) if scenario.seed_is_drawn else scenario
        for name, scenario in experiment.scenarios.items()
    }
    mark = replace(experiment, scenarios=scenarios).fingerprint[:12]
    return default_output(replace(experiment, name=f"{experiment.name}-{mark}"))


def existing_result(output: Path, force: bool = False) -> ResultFile | None:
    """The result at this path, or None if there is none.

    Any other file there is refused, unless `force` allows a run to replace it.
    """
    require_place(output)
    if not output.exists():
        return None
    if not output.is_file():
        kind = "a folder" if output.is_dir() else "no ordinary file"
        raise InputError(f"{output} is {kind}.", "Name a file, such as results/run.h5.")
    try:
        return ResultFile(output)
    except InputError as error:
        if force:
            return None
        fault = error.faults[0]
        if fault.remedy == IF_UNREADABLE:
            raise
        raise InputError(f"{fault.cause} It is left as it is.", _REPLACE, fault.place) from None


def is_up_to_date(experiment: Experiment, result: ResultFile) -> bool:
    """Whether running the experiment would give the numbers that the result holds."""
    return experiment.with_seeds_of(result.config).fingerprint == result.fingerprint


def simulate(experiment: Experiment, output: Path, options: Options) -> tuple[ResultFile, bool]:
    """Bring the result at `output` up to date, and return it with whether a run was needed."""
    outcome = _brought_up_to_date(experiment, output, options)
    remember_config(output, experiment.path)
    return outcome


def _brought_up_to_date(
    experiment: Experiment, output: Path, options: Options
) -> tuple[ResultFile, bool]:
    draft = Draft(output)
    try:
        if result := _reusable(experiment, output, options.force):
            if _has_stale_metadata(experiment, result) or draft.folder.exists():
                result = _refreshed(experiment, result)
            return result, False
        draft.require_room(experiment)
        with ExitStack() as stack:
            client = None
            if options.scheduler:
                from epirun.ensemble.execution.cluster import connect

                client = stack.enter_context(closing(connect(options.scheduler, options.notify)))
            stack.enter_context(exclusively(output))
            # Another run may have finished since the first look.
            if is_needed := not _reusable(experiment, output, options.force):
                _simulate(experiment, draft, client, options)
            return _with_current_metadata(experiment, ResultFile(output)), is_needed
    except OSError as error:
        mend = (
            "Close any program that has it open"
            if isinstance(error, PermissionError)
            else "Mend that"
        )
        raise RunError(
            f"{output} could not be written: {error.strerror or error}. Any earlier result is"
            f" intact. {mend}, and the same command goes on from the finished blocks."
        ) from error


def _reusable(experiment: Experiment, output: Path, force: bool) -> ResultFile | None:
    """The existing result if it is up to date, or None if a run is needed."""
    existing = existing_result(output, force)
    if force or existing is None:
        return None
    if existing.is_fit:
        raise InputError(
            "This file holds a fit. It is left as it is.", _REPLACE, Place(str(output))
        )
    if is_up_to_date(experiment, existing):
        return existing
    if _is_read_only(output):
        raise InputError("The result is out of date, but read-only.", _REPLACE, Place(str(output)))
    return None


def _is_read_only(path: Path) -> bool:
    return not path.stat().st_mode & stat.S_IWUSR


def _has_stale_metadata(experiment: Experiment, result: ResultFile) -> bool:
    """Whether an up-to-date result needs, and may be given, new figures, claims or metadata."""
    text, stored = experiment.with_seeds_of(result.config).text, result.config
    differs = text != stored and read_stored(text) != read_stored(stored)
    no_longer_overridden = bool(result.overrides) and not experiment.overrides
    return (differs or no_longer_overridden) and not _is_read_only(result.path)


def _with_current_metadata(experiment: Experiment, result: ResultFile) -> ResultFile:
    """The result, after its stored config is updated if need be. The lock must be held."""
    if not _has_stale_metadata(experiment, result):
        return result
    Draft(result.path).update_metadata(experiment.with_seeds_of(result.config))
    return ResultFile(result.path)


def _refreshed(experiment: Experiment, result: ResultFile) -> ResultFile:
    """An up-to-date result with current metadata, after removing what a killed run left."""
    try:
        with exclusively(result.path):
            if not (draft := Draft(result.path)).is_unfinished:
                draft.clear()
            if ResultFile(result.path).fingerprint == result.fingerprint:
                return _with_current_metadata(experiment, result)
    except (RunError, InputError, OSError):
        if _has_stale_metadata(experiment, result):  # tidying alone can wait
            raise
    return result


def _simulate(experiment: Experiment, draft: Draft, client: Any, options: Options) -> None:
    """Resume or begin the draft, run its remaining blocks, and publish it."""
    if resumed := draft.resume(experiment):
        experiment, progress = resumed[0], Progress.from_arrays(resumed[1])
        if count := progress.blocks:
            blocks = f"{count:,} finished block{'s' * (count > 1)}"
            options.notify(f"Resuming {draft.output.name} from {blocks}.")
    else:
        if draft.is_unfinished:
            options.notify(
                f"Starting afresh: the unfinished {draft.output.name} is of another config or"
                " version, or damaged."
            )
        progress = Progress()

    def prepare() -> None:
        if not resumed:
            draft.begin(experiment)
        if drawn := [s.seeds[0] for s in experiment.scenarios.values() if s.seed_is_drawn]:
            if not resumed:
                draft.checkpoint(progress.to_arrays())  # a seed that has been printed is kept
            options.notify(f"No seed is given; drew seed {drawn[0]}.")

    for scenario in experiment.scenarios.values():
        if warning := huge_run_warning(scenario, events_in_all(scenario)):
            options.warn(warning)
    plans = {name: Plan(scenario) for name, scenario in experiment.scenarios.items()}
    runner: Runner
    if client is not None:
        from epirun.ensemble.execution.cluster import ClusterRunner

        runner = ClusterRunner(client, experiment)
    else:
        runner = LocalRunner(plans, options.workers)
    with closing(runner):
        run_blocks(plans, runner, draft, progress, prepare, options.show_progress, options.warn)
    draft.publish()
