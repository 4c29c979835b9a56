"""Running blocks on a Dask cluster.

Workers get the config's text and send back arrays, so they need no shared disk.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from typing import Any

from epirun.config.experiment import Experiment
from epirun.config.load import load_text
from epirun.engine.workers import Workers
from epirun.ensemble.blocks import Block, Outcome, Plan
from epirun.errors import InputError, RunError
from epirun.version import ENGINE_VERSION, __version__

_CONNECT_SECONDS = 4
_VERSION = f"{__version__} (engine {ENGINE_VERSION})"


def connect(address: str, notify: Callable[[str], None]) -> Any:
    """A Dask client, after a check that every worker has this version of epirun."""
    try:
        import distributed
    except ImportError:
        cause = "--scheduler needs Dask, which is not installed."
        remedy = 'In the folder of epirun\'s source, run: pip install ".[cluster]"'
        raise InputError(cause, remedy) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError, RuntimeError, AssertionError):
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        raise InputError(f"No Dask scheduler answers at {address}.", remedy) from None

    # Local, so that it travels by value to a worker that cannot import this module.
    def version_there() -> str:
        try:
            from epirun import version
        except ImportError:
            return "none"
        return f"{version.__version__} (engine {version.ENGINE_VERSION})"

    try:
        with _cluster_errors():
            versions = client.run(version_there)
        for worker, found in versions.items():
            if found != _VERSION:
                cause = f"The epirun version on worker {worker} is {found}; here it is {_VERSION}."
                raise InputError(cause, "Install the same version everywhere.")
    except BaseException:
        client.close()  # type: ignore[no-untyped-call]
        raise
    if not versions:
        notify("The scheduler has no workers yet; waiting for `dask worker ADDRESS`.")
    return client


class Cluster:
    """The workers of a Dask cluster, on which functions are called."""

    def __init__(self, client: Any, remedy: str = "Run the same command again.") -> None:
        """`remedy` says how to go on after the cluster has failed."""
        self._client, self._remedy = client, remedy

    def capacity(self) -> int:
        with _cluster_errors(self._remedy):
            return 2 * max(sum(self._client.nthreads().values()), 2)

    def call(self, function: Callable[[Any, Workers], Any], piece: Any) -> Any:
        """Start a function on a piece of work, and return a ticket for `collect`."""
        with _cluster_errors(self._remedy):
            return self._client.submit(_run_on_worker, _VERSION, function, piece, pure=False)

    def collect(self, ticket: Any, meanwhile: Callable[[], None] = lambda: None) -> Any:
        while not ticket.done():
            with _cluster_errors(self._remedy), suppress(TimeoutError):
                ticket.exception(timeout=0.2)
            meanwhile()  # whose errors are not the cluster's
        with _cluster_errors(self._remedy):
            outcome = ticket.result()
        if isinstance(outcome, str):
            raise RunError(
                f"A worker that joined late has epirun {outcome}; here it is {_VERSION}."
            )
        return outcome


class ClusterRunner(Cluster):
    """A runner that sends each block to a Dask worker."""

    def __init__(self, client: Any, experiment: Experiment) -> None:
        super().__init__(client, "Run the same command to go on from the finished blocks.")
        self._text = experiment.text

    def submit(self, block: Block) -> Any:
        return self.call(partial(_run_block, self._text), block)

    def running_batch(self, block: Block) -> None:
        return None

    def close(self) -> None:
        """Do nothing: the client is closed by the caller of `connect`."""


@contextmanager
def _cluster_errors(remedy: str = "Run the same command again.") -> Iterator[None]:
    """Turn any failure of the cluster into a `RunError` that says how to go on."""
    try:
        yield
    except (Exception, CancelledError) as error:
        cause = f"The cluster failed ({type(error).__name__}: {error})."
        raise RunError(f"{cause} {remedy}") from error


@lru_cache(maxsize=16)
def _plan(config: str, scenario: str) -> Plan:
    return Plan(load_text(config, "the job").scenarios[scenario])


def _run_block(config: str, block: Block, workers: Workers) -> Outcome:
    return _plan(config, block.scenario).run(block, workers)


def _run_on_worker(version: str, function: Callable[[Any, Workers], Any], piece: Any) -> Any:
    """The function's value, or the worker's version of epirun if that is not the expected one."""
    if version != _VERSION:
        return _VERSION
    with Workers(1) as workers:
        return function(piece, workers)
