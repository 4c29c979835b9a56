"""The `figures` key."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from epirun.errors import Faults

if TYPE_CHECKING:
    from epirun.config.experiment import Scenario

Figures = dict[str, Any]


def check_figures(figures: Figures, scenarios: Mapping[str, "Scenario"], faults: Faults) -> None:
    """Refuse a figure that names what the scenarios do not have."""
