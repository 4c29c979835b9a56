"""Later wins: the model's defaults, the config, the scenario, the command line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epirun.config.experiment import BASE
from epirun.config.files import beside, builtin_models, is_file, read_text
from epirun.config.spec import FrameSpec, ScenarioSpec
from epirun.config.tree import Section, merged, texts_in, without
from epirun.config.yaml_reader import read_yaml
from epirun.errors import InputError, Place, Text, choose_from, nearest, place_of
from epirun.model.tokens import names_in, tidy

MOST_SCENARIOS = 200
VALUE_SECTIONS = ("parameters", "noise", "initial")


@dataclass(frozen=True)
class Layered:
    tree: Section
    own_names: dict[str, str]  # the values that the user gave, not the model: name to key
    released: set[str]  # names that were used only by values that --set has replaced


def read_mapping(path: Path, where: object = None) -> Section:
    return as_mapping(read_yaml(read_text(path, where), str(path)), str(path))


def as_mapping(tree: Any, source: str) -> Section:
    if not isinstance(tree, Section) or not tree:
        cause = "The file has no `key: value` lines." if tree else "The file is empty."
        remedy = "Put a space after each colon. `epirun new NAME` writes a config to start from."
        raise InputError(cause, remedy, place_of(tree) or Place(source, 1))
    return tree


def read_overrides(assignments: Sequence[str]) -> Section:
    """`noise.sigma=0.2`; a name alone is a parameter."""
    result = Section()
    for assignment in assignments:
        place = Place("the command line", None, f"--set {assignment}")
        path, equals, value = assignment.partition("=")
        keys = [key.strip() for key in path.split(".")]
        if not equals or not value.strip() or not all(keys) or len(keys) > 10:
            raise InputError("This is not KEY=VALUE.", "Write --set noise.sigma=0.2.", place)
        if len(keys) == 1 and keys[0] not in ScenarioSpec.keys() + FrameSpec.keys():
            keys.insert(0, "parameters")
        tree = read_yaml(f"value: {value}", place.file, place.excerpt)["value"]
        for key in reversed(keys):
            tree = Section.at({Text.at(key, place): tree}, place)
        result = _over(result, tree)
    return result


def scenario_layers(document: Section, overrides: Section) -> dict[str, Layered]:
    base = _with_model(without(document, *FrameSpec.keys()))
    overrides = _with_model(without(overrides, *FrameSpec.keys()))
    scenarios = document.get("scenarios") or {BASE: None}
    if len(scenarios) > MOST_SCENARIOS:
        cause = f"There are more scenarios than the limit of {MOST_SCENARIOS}."
        raise InputError(cause, "Use `sweep`.", document.key("scenarios"))
    layered = {}
    for name, own in scenarios.items():
        if not isinstance(own, Mapping | None):
            remedy = "Indent its keys below it, as in `weak: {noise: {sigma: 0.1}}`."
            raise InputError(f"Scenario `{name}` must be a mapping.", remedy, name)
        layered[str(name)] = _stack(base, _with_model(own or Section()), overrides)
    return layered


def _stack(base: Section, scenario: Section, overrides: Section) -> Layered:
    _refuse_setting_swept(scenario, base)
    written = _over(without(base, "title", "description"), scenario)
    _refuse_setting_swept(overrides, written)
    tree = _over(written, overrides)
    own = {tidy(key): key for part in (*VALUE_SECTIONS[:2], "define") for key in _part(tree, part)}
    replaced = {tidy(key) for part in VALUE_SECTIONS for key in _part(overrides, part)}
    released = {
        name
        for part in VALUE_SECTIONS
        for key, value in _part(written, part).items()
        for text in (texts_in(value) if tidy(key) in replaced else ())
        for name in names_in(text)
    }
    model = _part(tree, "model")
    defaults = {part: _part(model, part) for part in VALUE_SECTIONS if _part(model, part)}
    if defaults:
        for part in set(defaults) - {"initial"}:
            defaults[part] = without(defaults[part], *_part(tree, "define"))
        tree = Section.at(_over(defaults, tree), place_of(tree))
        tree[tree.key("model")] = without(model, *defaults)
    return Layered(tree, own, released - replaced)


def _part(tree: Mapping[str, Any], key: str) -> Section:
    found = tree.get(key)
    return found if isinstance(found, Section) else Section()


def _over(under: Mapping[str, Any], over: Mapping[str, Any]) -> Section:
    under = Section.at(under, place_of(under))
    over = Section.at({k: v for k, v in over.items() if v is not None or k not in under}, None)
    if "seed" in over or "seeds" in over:
        under = without(under, "seed", "seeds")
    if isinstance(over.get("model"), _NamedModel):
        under = without(under, "model")
    # Parameters and noise share one namespace: a later value goes where the earlier one was.
    for here, there in (("parameters", "noise"), ("noise", "parameters")):
        earlier = {tidy(key) for key in _part(under, there)} - set(_part(over, there))
        if moving := {k: v for k, v in _part(over, here).items() if tidy(k) in earlier}:
            over[here] = without(over[here], *moving)
            over[there] = merged(_part(over, there), moving)
    result: Section = merged(under, over)
    return result


class _NamedModel(Section):
    """A whole model, which replaces an earlier one where a mapping would merge with it."""


def _with_model(layer: Mapping[str, Any]) -> Section:
    layer = Section.at(layer, place_of(layer))
    name = layer.get("model")
    if isinstance(name, str):
        builtins = builtin_models()
        path = builtins.get(name) or builtins.get(name.lower()) or beside(name)
        if not is_file(path):
            remedy = "Give a path relative to this file, or a built-in model. "
            cause = f"There is no model `{name}`."
            raise InputError(cause, remedy + choose_from(name, builtins), name)
        model = read_mapping(path, name)
        layer["model"] = _NamedModel.at(model, model.place)
    return layer


def swept_name(key: str) -> str:
    """`sigma` for `noise.sigma` too."""
    section, _, name = tidy(key).rpartition(".")
    if section and section not in VALUE_SECTIONS:
        guess = nearest(section, VALUE_SECTIONS)
        remedy = f"Write `{guess}.{name}`." if guess else "Sweep a parameter or a state by name."
        raise InputError(f"`{key}` cannot be swept.", remedy, key)
    return name


def _refuse_setting_swept(later: Section, earlier: Section) -> None:
    swept = {swept_name(key) for key in _part(earlier, "sweep")}
    for part in VALUE_SECTIONS:
        for key in _part(later, part):
            if tidy(key) in swept:
                remedy = f"Change the sweep instead, as in `sweep.{key}=[0.1]`."
                raise InputError(f"`{key}` is swept, so it cannot be set.", remedy, key)
