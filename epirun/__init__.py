"""An experiment runner for stochastic epidemic models.

The public interface is the functions in this file. Everything else is private.
A function that takes a config also takes `set={"noise.sigma": 0.2}`, like --set.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epirun.version import __version__

if TYPE_CHECKING:
    from epirun.config.experiment import Experiment
    from epirun.figures.collection import Figures
    from epirun.store.result import Result, ResultFile

__all__ = ["__version__", "analyze", "fit", "load", "plot", "sensitivity", "simulate"]

_Config = str | os.PathLike[str] | Mapping[str, Any]


def simulate(
    config: _Config,
    output: str | os.PathLike[str] | None = None,
    *,
    set: Mapping[str, Any] | None = None,
) -> Result:
    """Run a config (a path, a shipped config's name, or a dict) unless its result is up to date.

    The result goes to `output`, by default `results/<config name>.h5`. Each different dict or `set`
    gets its own `results/<config name>-<hash>.h5`. Bad input raises a ValueError. Paths that failed
    or went negative are reported as a RuntimeWarning. So is a run that crawls, while it still runs.
    """
    from epirun.store.result import Result

    result = Result(_simulated(config, set, output)[1])
    _warn_of_incidents(result)
    return result


def _simulated(
    config: _Config, set: Mapping[str, Any] | None, output: str | os.PathLike[str] | None = None
) -> tuple[Experiment, ResultFile]:
    """The experiment of a config, and its result after that is brought up to date."""
    from epirun.config.layering.overrides import as_assignments
    from epirun.ensemble import run
    from epirun.ensemble.runnable import load_runnable

    experiment = load_runnable(config, as_assignments(set))
    by_default = run.output_by_content if set or isinstance(config, Mapping) else run.default_output
    path = by_default(experiment) if output is None else Path(output).expanduser()
    return experiment, run.simulate(experiment, path, run.Options(warn=_warn_at_once))[0]


def _warn_of_incidents(result: Result) -> None:
    for name, scenario in result.items():
        if scenario.warnings:
            warnings.warn(f"{name}: {' '.join(scenario.warnings)}", RuntimeWarning, stacklevel=3)


def _warn_at_once(message: str) -> None:
    # Unlike `warnings.warn`, this does not hide the message when a second run crawls too.
    warnings.warn_explicit(message, RuntimeWarning, "epirun.simulate", 0, module=__name__)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result file. `load(path)["base"].mean["I"]` is a NumPy array, read on demand."""
    from epirun.store.result import Result

    return Result(path)


def analyze(
    config: _Config,
    *,
    set: Mapping[str, Any] | None = None,
    critical: str | Sequence[str] | None = None,
) -> dict[str, Any]:
    """R0, equilibria, the growth rate and the verdict, as `epirun analyze --json` gives them.

    `config` may also be a result; a fit is analysed at its fitted values. `critical` names one
    parameter or several, and asks for their common value at which the growth rate is zero.
    """
    from epirun.analysis.as_json import as_json
    from epirun.analysis.report import analyze_experiment
    from epirun.config.layering.overrides import as_assignments
    from epirun.ensemble.sources import experiment_to_analyze

    names = critical.split(",") if isinstance(critical, str) else critical or ()
    experiment = experiment_to_analyze(config, as_assignments(set), lambda note: None)
    return as_json(analyze_experiment(experiment, [name.strip() for name in names]))


def fit(
    config: _Config,
    output: str | os.PathLike[str] | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    effort: float = 1.0,
) -> dict[str, Any]:
    """Fit a config's uncertain parameters to its data, and return what `epirun fit --json` gives.

    The result, with its conditioned paths and forecast, goes to `output`. By default that is the
    file that `simulate` would write, with `-fit` added to its name. A fit that is up to date is not
    repeated. One that did not converge is reported as a RuntimeWarning.
    """
    from epirun.config.layering.overrides import as_assignments
    from epirun.ensemble import run
    from epirun.inference.fitting.run import fit, load_fittable
    from epirun.store.fit import fit_path

    experiment = load_fittable(config, as_assignments(set))
    by_default = run.output_by_content if set or isinstance(config, Mapping) else run.default_output
    path = fit_path(by_default(experiment)) if output is None else Path(output).expanduser()
    found = fit(experiment, path, effort, run.Options(warn=_warn_at_once))
    if found.result:
        _warn_of_incidents(load(path))
    for name, each in found.fits.items():
        if not each.converged:
            message = f"{name}: The fit did not converge. {' '.join(each.notes.values())}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
    return found.as_json()


def sensitivity(
    config: _Config,
    of: str | Sequence[str],
    *,
    vary: str | float | None = None,
    set: Mapping[str, Any] | None = None,
    effort: float = 1.0,
    output: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Each uncertain parameter's PRCC and Sobol indices, as `epirun sensitivity --json` gives them.

    `of` is a formula or several, such as "R0" or "peak(I)". `vary="20%"` varies the fixed
    parameters too. If `output` names a folder, the tornado chart is written there.
    """
    from epirun.config.layering.overrides import as_assignments
    from epirun.ensemble.run import Options
    from epirun.inference.sensitivity.run import load_with, sensitivity_of

    formulas = [of] if isinstance(of, str) else list(of)
    experiment = load_with(config, as_assignments(set), formulas)
    found = sensitivity_of(experiment, formulas, vary, effort, Options(warn=_warn_at_once))
    if output is not None:
        from epirun.figures.tornado import draw_tornadoes

        list(draw_tornadoes(found, Path(output).expanduser()))
    return found.as_json()


def plot(
    source: _Config,
    output: str | os.PathLike[str] | None = None,
    *,
    set: Mapping[str, Any] | None = None,
) -> Figures:
    """The figures of a result or a config, as a dict of Matplotlib figures by name.

    A config stands for its fit, if it has one. Otherwise it is simulated, unless its result is up
    to date. If `output` names a folder, each figure is also written there as a PNG file. For
    another format, call a figure's `savefig`.
    """
    from epirun.config.layering.overrides import as_assignments
    from epirun.ensemble.sources import Subject, fit_by_content, result_named, subject_of
    from epirun.figures.collection import Figures
    from epirun.figures.draw import figures_of, save_figure

    is_named = result_named(source) or not (set or isinstance(source, Mapping))
    subject = (subject_of if is_named else fit_by_content)(source, as_assignments(set))
    if subject and subject.result:
        result = subject.result
    else:
        experiment, result = _simulated(source, set)
        subject = Subject(experiment, result)
    _warn_of_incidents(load(result.path))
    said = [subject.warning]
    experiment = subject.experiment.with_seeds_of(result.config)
    drawn = figures_of(experiment, result, said.append, subject.caution)
    figures = Figures((name, figure) for name, figure, _, _ in drawn)
    for message in dict.fromkeys(filter(None, said)):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    for name, figure in figures.items() if output is not None else ():
        save_figure(figure, Path(output or "").expanduser() / f"{name}.png")
    return figures
