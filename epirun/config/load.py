"""From a path, a name or a dict to an experiment."""

from __future__ import annotations

import os
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

from epirun.config.claim_spec import check_claims
from epirun.config.experiment import WORDING, Experiment, Scenario
from epirun.config.fields import key_remedy, validate
from epirun.config.figure_spec import check_figures
from epirun.config.files import find_config
from epirun.config.hints import unused_remedy
from epirun.config.layers import Layered, as_mapping, read_mapping, read_overrides, scenario_layers
from epirun.config.scenario import ScenarioBuilder
from epirun.config.spec import FrameSpec, ScenarioSpec
from epirun.config.tree import Section, from_python, merged, texts_in, to_python, without
from epirun.config.yaml_reader import read_yaml
from epirun.errors import Faults, Text, nearest, place_of
from epirun.model.tokens import names_in, tidy

Source = str | os.PathLike[str] | Mapping[str, Any]


def load(source: Source, overrides: Sequence[str] = ()) -> Experiment:
    """`overrides` are `KEY=VALUE` texts, as --set takes them."""
    if isinstance(source, Mapping):
        return _experiment(
            "config", as_mapping(from_python(source, "the config"), "the config"), overrides
        )
    path = find_config(os.fspath(source))
    return _experiment(path.stem, read_mapping(path), overrides)


def load_text(text: str, name: str) -> Experiment:
    source = f"the config stored in {name}"
    return _experiment(name, as_mapping(read_yaml(text, source), source), ())


def amended(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """The scenario with whole keys of its config replaced; None removes a key."""
    document = {**scenario.document, "seeds": list(scenario.seeds), **changes}
    tree = from_python({k: v for k, v in document.items() if v is not None}, scenario.name)
    return ScenarioBuilder(scenario.name, tree, scenario.values, Faults()).build(0)


def _experiment(name: str, document: Section, assignments: Sequence[str]) -> Experiment:
    faults = Faults()
    overrides = _respelt(read_overrides(assignments), faults)
    document = merged(_respelt(document, faults), without(overrides, *ScenarioSpec.keys()))
    frame = validate(FrameSpec, without(document, *ScenarioSpec.keys()), faults)
    mentioned = {
        word
        for key in ("figures", "claims")
        for text in texts_in(document.get(key))
        for word in names_in(text)
    }
    layers, builders, scenarios = {}, {}, {}
    with faults.gathering():
        layers = scenario_layers(document, overrides)
    for label, layered in layers.items():
        with faults.gathering():
            builders[label] = ScenarioBuilder(label, layered.tree, mentioned, faults)
    if len(builders) == len(layers):
        _refuse_unused(layers, builders, faults)
    drawn_seed = secrets.randbelow(2**31)
    for label, builder in builders.items():
        with faults.gathering():
            scenarios[label] = builder.build(drawn_seed)
    faults.raise_any()
    check_figures(frame.figures, scenarios, faults)
    check_claims(frame.claims, scenarios, faults)
    faults.raise_any()
    wording = {key: to_python(document[key], False) for key in WORDING if document.get(key)}
    return Experiment(name, scenarios, frame, wording, tuple(assignments))


def _respelt(document: Section, faults: Faults) -> Section:
    """Report wrong top-level keys, and read each as the one it resembles to find other faults."""
    known = ScenarioSpec.keys() + FrameSpec.keys()
    result = Section.at({}, document.place)
    for key, value in document.items():
        if key not in known:
            faults.add(f"`{key}` is not a key of a config.", key_remedy(key, known), key)
            key = Text.at(nearest(key, set(known) - set(document)) or "", place_of(key))
        if key:
            result[key] = value
    for key in ("title", "description"):
        if not isinstance(result.get(key), str | None):
            faults.add(f"`{key}` must be text.", "Put it in quotes.", result.key(key))
    return result


def _refuse_unused(
    layers: Mapping[str, Layered], builders: Mapping[str, ScenarioBuilder], faults: Faults
) -> None:
    used = {name for builder in builders.values() for name in builder.names.used}
    if faults:
        # A formula that could not be parsed may well have used the name.
        texts = [text for layered in layers.values() for text in texts_in(layered.tree)]
        used = used.union(*map(names_in, set(texts)))
    for label, builder in builders.items():
        names = builder.names
        for name in (*layers[label].own_names.values(), *builder.axes):
            if not any(
                tidy(name) in group for group in (used, layers[label].released, names.states)
            ):
                faults.add(f"Nothing uses `{name}`.", unused_remedy(name, names.states, used), name)
