"""The `claims` key."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from epirun.errors import Faults

if TYPE_CHECKING:
    from epirun.config.experiment import Scenario

Claims = list[Any]


def check_claims(claims: Claims, scenarios: Mapping[str, "Scenario"], faults: Faults) -> None:
    """Refuse a claim that names what the scenarios do not have."""
