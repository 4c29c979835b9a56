"""The kinds of value that a config holds, and pydantic's complaints in a user's words."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from epirun.errors import Faults, InputError, Text, choose_from, nearest, place_of, shorten
from epirun.model.numeric import evaluate
from epirun.model.parse import parse_value
from epirun.model.tokens import is_name, tidy

S = TypeVar("S", bound="Spec")

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


class Spec(BaseModel):
    """A section of a config. A wrong key is reported, and the rest is still read."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping) or info.context is None:
            return data
        known, kept = cls.keys(), {}
        for key, value in data.items():
            if key not in known:
                info.context.add(f"`{key}` is not a key here.", key_remedy(key, known), key)
                key = nearest(key, set(known) - set(data))
            if key is not None and value is not None:
                kept[str(key)] = value
        return kept


def key(description: str, default: Any = None, **options: Any) -> Any:
    """A key with the words that an editor shows for it. A default of `...` makes it required."""
    return Field(default, description=description, **options)


def key_remedy(key: str, known: list[str]) -> str:
    remedy = choose_from(key, known)
    elsewhere = any(key in other.keys() for other in Spec.__subclasses__())  # noqa: SIM118
    if elsewhere or not nearest(key, known):
        return f"Check the indentation: it may belong in another section. {remedy}"
    return remedy


def _text(value: Any) -> Text:
    if isinstance(value, str):
        return value if isinstance(value, Text) else Text(value)
    if isinstance(value, list):
        remedy = "Write one value. To try several, use `sweep` or `scenarios`."
        raise InputError("A list is not allowed here.", remedy, value)
    if isinstance(value, Mapping) and value:
        cause = f"`{next(iter(value))}` is indented under a key that takes a single value."
        raise InputError(cause, "Check the indentation; put quotes round text with `: `.", value)
    raise InputError("A value is missing.", "Write one after the colon, or remove the key.")


def _formula(value: Any) -> Text:
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], str):
        return _text(value[0])  # square brackets round the whole formula
    return _text(value)


def _name(value: Any) -> Text:
    name = tidy(_text(value))
    if not is_name(name):
        remedy = "Use up to 100 letters, digits and _, starting with a letter."
        raise InputError(f"`{shorten(name, 40)}` is not a name.", remedy, value)
    return Text.at(name, place_of(value))


def _label(value: Any) -> Text:
    """Scenario and figure names become names of files and HDF5 groups."""
    label = _text(value)
    safe = re.fullmatch(r"\w([\w .,=+()%-]{0,58}[\w)%+-])?", label) and len(label.encode()) < 200
    if not safe or _DEVICES.fullmatch(label):
        remedy = "Use up to 60 letters, digits, spaces and _ - + = . , starting with a letter."
        raise InputError(f"`{shorten(label, 70)}` cannot name a file or group.", remedy, value)
    return label


def _number(value: Any) -> float:
    formula = parse_value(_formula(value))
    result = math.nan if formula.names else float(evaluate(formula, {}))
    if not math.isfinite(result):
        raise InputError(f"`{value}` is not a finite number.", "Write one, such as 0.25.", value)
    return result


def whole_number(least: int, most: int) -> Any:
    def read(value: Any) -> int:
        try:
            number = Decimal(tidy(_text(value)))
            if least <= number <= most and number == int(number):
                return int(number)
        except InvalidOperation:
            pass
        cause = f"`{shorten(value, 40)}` is not a whole number from {least:,} to {most:,}."
        raise InputError(cause, "Write one in that range, without commas.", value)

    schema = {"type": ["integer", "string"], "minimum": least, "maximum": most}
    return Annotated[int, PlainValidator(read), WithJsonSchema(schema)]


def _flag(value: Any) -> bool:
    flag = _FLAGS.get(_text(value).lower())
    if flag is None:
        raise InputError(f"`{value}` is neither true nor false.", "Write true or false.", value)
    return flag


def _kind(read: Callable[[Any], Any], *json_types: str) -> tuple[Any, Any]:
    return PlainValidator(read), WithJsonSchema({"type": list(json_types)})


Words = Annotated[str, *_kind(_text, "string", "number")]
Formula = Annotated[str, *_kind(_formula, "string", "number")]
Name = Annotated[str, *_kind(_name, "string")]
Label = Annotated[str, *_kind(_label, "string", "number")]
Number = Annotated[float, *_kind(_number, "number", "string")]
Flag = Annotated[bool, *_kind(_flag, "boolean")]


def list_of(item: Any) -> Any:
    """A list; a single item may stand without brackets."""
    many = Annotated[list[item], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]
    return Annotated[many, _OneOrMany()]


class _OneOrMany:
    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        array = handler(schema)
        return {"anyOf": [array, array["items"]]}


def by_shape(choose: Callable[[Any], str] | None = None, **kinds: Any) -> Any:
    """One of several types, by whether the value is `text`, a `list` or a `mapping`."""

    def tag(value: Any) -> str:
        shape = "mapping" if isinstance(value, dict) else "list" if isinstance(value, list) else ""
        chosen = (choose and choose(value)) or shape
        return f"<{chosen if chosen in kinds else next(iter(kinds))}>"

    first, *others = (Annotated[kind, Tag(f"<{name}>")] for name, kind in kinds.items())
    for other in others:
        first = first | other
    return Annotated[first, Discriminator(tag)]


def validate(spec: type[S], tree: Any, faults: Faults) -> S:
    """Wrong keys go to `faults`; if the rest cannot be read, they are all raised."""
    try:
        return spec.model_validate(tree, context=faults)
    except ValidationError as error:
        for problem in error.errors(include_url=False):
            _report(problem, tree, faults)
    faults.raise_any()
    raise AssertionError("a failed validation reports a fault")


def _report(problem: Any, tree: Any, faults: Faults) -> None:
    place, key = place_of(tree), "the config"
    for step in problem["loc"]:
        if isinstance(tree, dict) and step in tree:
            place, key = place_of(next(k for k in tree if k == step)) or place, f"`{step}`"
            tree = tree[step]
        elif isinstance(tree, list) and isinstance(step, int) and step < len(tree):
            tree, place = tree[step], place_of(tree[step]) or place
    kind, cause = problem["type"], problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        for fault in cause.faults:
            faults.add(f"In {key}: {fault.cause}", fault.remedy, fault.place or place)
    elif kind == "missing":
        lacking = problem["loc"][-1]
        faults.add(f"`{lacking}` is missing from {key}.", f"Add `{lacking}: ...` there.", place)
    elif kind == "literal_error":
        options = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        word = shorten(str(problem["input"]), 40)
        faults.add(f"{key} cannot be `{word}`.", choose_from(word, options), place)
    elif kind in ("dict_type", "model_type"):
        remedy = "Write `name: value` pairs, indented below it or inside {...}."
        faults.add(f"{key} must be a mapping.", remedy, place)
    elif kind == "list_type":
        faults.add(f"{key} must be a list.", "Write [a, b], or one `- item` a line.", place)
    else:
        faults.add(f"In {key}: {problem['msg']}.", "See the config reference.", place)
