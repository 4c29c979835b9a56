"""The main loop of a run: it submits blocks, writes them in order, and records checkpoints."""

from __future__ import annotations

import itertools
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from epirun.config.experiment import Scenario
from epirun.engine.batch import Batch
from epirun.ensemble.blocks import Block, Plan
from epirun.ensemble.causes.splitting import Splitting, heavily_split
from epirun.ensemble.execution.runners import Runner
from epirun.ensemble.progress import Progress
from epirun.store.draft import Draft

_CHECKPOINT_SECONDS = 0.5
_CRAWL_SECONDS = 1.5  # a run that ends sooner needs no early warning
_TIMES_AS_LONG = 20  # the wait after a checkpoint is at least this multiple of its duration
_PARTING_SECONDS = 0.25  # the longest that a last checkpoint may delay the exit after Ctrl-C


class _Checkpoints:
    """The schedule of checkpoints, which keeps them to a small part of the run's time."""

    def __init__(self, draft: Draft, prepare: Callable[[], None]) -> None:
        self._draft, self._last, self._took = draft, time.monotonic(), 0.0
        self._prepare, self._is_prepared, self._began = prepare, False, self._last

    def require_draft(self) -> None:
        """Prepare the draft, unless that is done."""
        if not self._is_prepared:
            self._prepare()
            self._is_prepared = True

    def now(self, progress: Progress) -> None:
        began = time.monotonic()
        self._draft.checkpoint(progress.to_arrays())
        self._last, self._took = began, time.monotonic() - began

    def if_due(self, progress: Progress) -> None:
        if time.monotonic() - self._last >= max(_CHECKPOINT_SECONDS, _TIMES_AS_LONG * self._took):
            self.now(progress)

    def unless_brief(self, progress: Progress) -> None:
        """Record the finished run, in case it cannot be published. A brief one is soon repeated."""
        self.require_draft()
        if time.monotonic() - self._began >= _CHECKPOINT_SECONDS:
            self.now(progress)

    def if_quick(self, progress: Progress) -> None:
        """Record a last checkpoint on an interruption, unless that would keep the user waiting."""
        if self._is_prepared and self._took < _PARTING_SECONDS:
            with suppress(OSError):
                self.now(progress)


class _CrawlWatch:
    """The warning, once for each scenario, that a run is slow because its steps are being split."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn, self._began = warn, time.monotonic()
        self._warned: set[str] = set()

    def _is_due(self, scenario: str) -> bool:
        return scenario not in self._warned and time.monotonic() - self._began >= _CRAWL_SECONDS

    def look_at(self, batch: Batch, block: Block, scenario: Scenario) -> None:
        """Warn if this running batch has heavily split steps."""
        if self._is_due(block.scenario) and (lanes := heavily_split(batch)):
            point = block.points[lanes[0] // (len(block.paths) or 1)]
            self.tell(block, Splitting(batch, lanes[0], scenario, point).words())

    def tell(self, block: Block, why: str) -> None:
        """Warn that this block's steps are split, if there is a reason `why`."""
        if why and self._is_due(block.scenario):
            self._warned.add(block.scenario)
            what = f"{block.scenario}: The {'run' if block.paths else 'deterministic solution'}"
            self._warn(f"{what} is slow, because its steps are split very finely. {why}")


def run_blocks(
    plans: Mapping[str, Plan],
    runner: Runner,
    draft: Draft,
    progress: Progress,
    prepare: Callable[[], None],
    show: Callable[[float], None],
    warn: Callable[[str], None],
) -> None:
    """Run the blocks that `progress` has not reached, and write them to the draft.

    Blocks are written and merged in a fixed order, so the result does not depend on the workers.
    `prepare` makes the draft ready. It is called once blocks are running, so no core waits for it.
    """
    scenarios = [plan.scenario for plan in plans.values()]
    total = sum(s.points * s.paths * s.grid.steps for s in scenarios)
    every_block = itertools.chain.from_iterable(plan.blocks() for plan in plans.values())
    remaining = itertools.islice(every_block, progress.blocks, None)
    under_way: deque[tuple[Block, Any]] = deque()
    checkpoints, crawl = _Checkpoints(draft, prepare), _CrawlWatch(warn)

    def report() -> None:
        checkpoints.require_draft()
        begun = 0.0
        for block, ticket in under_way:
            plan = plans[block.scenario]
            if ticket.done():
                begun += plan.path_steps(block)
            elif batch := runner.running_batch(block):
                begun += batch.fraction_done * plan.path_steps(block)
                crawl.look_at(batch, block, plan.scenario)
        show((progress.path_steps + begun) / total)

    try:
        while True:
            room = max(runner.capacity() - len(under_way), 0)
            under_way.extend((b, runner.submit(b)) for b in itertools.islice(remaining, room))
            if not under_way:
                break
            block, ticket = under_way[0]
            outcome = runner.collect(ticket, report)
            following, pieces = progress.after(block, outcome, plans[block.scenario])
            checkpoints.require_draft()
            draft.write(pieces)
            progress = following
            under_way.popleft()
            crawl.tell(block, outcome.incidents.splitting)
            del ticket, outcome, pieces
            report()
            checkpoints.if_due(progress)
    except OSError:
        raise  # no checkpoint: a second fsync would succeed, although the data is lost
    except BaseException:
        runner.close()
        checkpoints.if_quick(progress)
        raise
    checkpoints.unless_brief(progress)
