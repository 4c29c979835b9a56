"""The state of an unfinished run, from which it can be resumed."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field

import numpy as np

from epirun.ensemble.blocks import Block, Outcome, Pieces, Plan
from epirun.ensemble.incidents import Incidents
from epirun.ensemble.statistics import Summary
from epirun.model.numeric import Array
from epirun.store.layout import packed_messages


@dataclass(frozen=True)
class Progress:
    """The number of finished blocks, and what they have accumulated but not yet written.

    It is immutable, so an interruption at any moment finds a consistent one.
    """

    blocks: int = 0
    path_steps: int = 0
    summary: Summary | None = None  # of the sweep point under way
    incidents: Incidents = field(default_factory=Incidents)  # of the scenario under way

    def after(self, block: Block, outcome: Outcome, plan: Plan) -> tuple[Progress, Pieces]:
        """The progress after one more block, and the pieces of arrays to write for that block."""
        scenario, pieces = plan.scenario, dict(outcome.pieces)
        summary, incidents = outcome.summary, self.incidents.merged(outcome.incidents)
        if summary and self.summary:
            summary = self.summary.merged(summary, block.paths.stop == scenario.paths)
        if summary and block.paths.stop == scenario.paths:
            pieces |= plan.finished_point(block.points.start, summary)
            summary = None
        if not block.paths and block.points.stop == scenario.points:
            pieces["messages"] = (0, packed_messages(incidents.messages(scenario)))
            incidents = Incidents()
        done = self.path_steps + plan.path_steps(block)
        named = {f"{scenario.name}/{name}": piece for name, piece in pieces.items()}
        return Progress(self.blocks + 1, done, summary, incidents), named

    def to_arrays(self) -> dict[str, Array]:
        """The progress as arrays for a checkpoint, which `from_arrays` reads back."""
        plain = [self.blocks, self.path_steps, *astuple(self.incidents)]
        return {
            "progress": np.array(json.dumps(plain)),
            **(self.summary.to_arrays() if self.summary else {}),
        }

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array]) -> Progress:
        blocks, path_steps, counts, examples, splitting = json.loads(arrays["progress"].item())
        summary = Summary.from_arrays(arrays) if len(arrays) > 1 else None
        return Progress(blocks, path_steps, summary, Incidents(counts, tuple(examples), splitting))
