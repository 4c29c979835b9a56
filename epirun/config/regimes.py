"""The Markov chain of a scenario."""

from __future__ import annotations

import numpy as np

from epirun.config.namespace import Namespace
from epirun.config.spec import MOST_REGIMES, RegimesSpec
from epirun.errors import InputError
from epirun.model.expr import Expr, symbol
from epirun.model.numeric import Array, evaluator, rounded
from epirun.model.system import Regimes


def parse_generator(spec: RegimesSpec, names: Namespace, where: object) -> list[list[Expr]]:
    size = len(spec.generator)
    if not 0 < size <= MOST_REGIMES or any(len(row) != size for row in spec.generator):
        remedy = "Write it as [[-0.2, 0.2], [0.5, -0.5]], with decimal points."
        cause = f"The generator must be a square matrix of up to {MOST_REGIMES} rows."
        raise InputError(cause, remedy, next((row[0] for row in spec.generator if row), where))
    if spec.start and spec.start > size:
        cause = f"There is no regime {spec.start} to start in."
        raise InputError(cause, f"They are numbered from 1 to {size}.", spec.generator[0][0])
    return [[names.parse(text) for text in row] for row in spec.generator]


def build_regimes(spec: RegimesSpec, parsed: list[list[Expr]], names: Namespace) -> Regimes:
    where, size = spec.generator[0][0], len(parsed)
    rates = [
        tuple(names.as_input(f"@rate{i},{j}", names.lower(rate)) for j, rate in enumerate(row))
        for i, row in enumerate(parsed)
    ]
    flat = [rate for row in rates for rate in row]
    if any(not rate.names <= names.inputs.keys() for rate in flat):
        remedy = "Use numbers and constant parameters."
        raise InputError("Switching rates cannot vary with time or state.", remedy, where)
    entries = np.stack(np.broadcast_arrays(*map(evaluator(names.inputs), flat)), axis=-1)
    distinct, which = np.unique(entries.reshape(-1, size * size), axis=0, return_inverse=True)
    laws = np.array([_long_run(matrix.reshape(size, size), spec) for matrix in distinct])
    for regime in range(size):
        names.inputs[f"@share{regime}"] = laws[which.ravel(), regime]
    return Regimes(tuple(rates), tuple(symbol(f"@share{r}") for r in range(size)), spec.start)


def _long_run(generator: Array, spec: RegimesSpec) -> Array:
    for index, row in enumerate(generator):
        where = spec.generator[index][0]
        if not np.all(np.delete(row, index) >= 0):
            remedy = "Only the diagonal is negative: it is minus the sum of the rest of its row."
            raise InputError(
                f"Row {index + 1} of the generator has a negative rate.", remedy, where
            )
        if not abs(row.sum()) <= 1e-9 * np.abs(row).max() < np.inf:
            cause = f"Row {index + 1} of the generator sums to {row.sum():g}, not zero."
            raise InputError(cause, "Make the diagonal minus the sum of the rest.", where)
    # The uniformised chain has the same long-run law; square it until it has settled.
    chain = np.eye(len(generator)) + generator / (2 * np.abs(generator).max() or 1)
    for _ in range(80):
        chain = chain @ chain
        chain /= chain.sum(axis=1, keepdims=True)
    if spec.start is None and not np.allclose(chain, chain[0]):
        cause = "Some regimes never reach each other, so there is no single stationary law."
        raise InputError(cause, "Give the first regime as `start`.", spec.generator[0][0])
    return rounded(chain[(spec.start or 1) - 1], 12)
