"""YAML to a tree. Every scalar stays text, so `no` is a name and `010` is not eight."""

from __future__ import annotations

import re
from typing import Any

import yaml

from epirun.config.tree import DEEPEST, MOST_NODES, Items, Section, too_big
from epirun.errors import Faults, InputError, Place, Text, place_of
from epirun.model.tokens import LONGEST_FORMULA, tidy

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MOST_CHARACTERS = 8_000_000
_PLAIN_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2009\u202f\u3000\u0085\u2028\u2029", " "))
# Private-use characters stand in for square brackets that YAML would take for a list.
_HIDE, _REVEAL = str.maketrans("[]", "\ue000\ue001"), str.maketrans("\ue000\ue001", "[]")


def read_yaml(text: str, source: str, label: str | None = None) -> Any:
    """With a `label`, the text is a command-line value and the label is its excerpt."""
    reader = _Reader(text.translate(_PLAIN_SPACES), source, label)
    tree = reader.document()
    reader.faults.raise_any()
    return tree


def _hide_grouping_brackets(line: str) -> str:
    """`dS: [a - b]dt` is a formula: more follows the bracket than could follow a list."""
    if len(line) > LONGEST_FORMULA:
        return line
    position = 0
    while opening := re.compile(r":\s+\[").search(line, position):
        start, depth, first_close = opening.end() - 1, 0, None
        for position in range(start, len(line) + 1):
            character = line[position : position + 1]
            depth += (character in ("(", "[", "{")) - (character in (")", "]", "}"))
            if depth == 0 and first_close is None:
                first_close = position
            if depth < 0 or (depth == 0 and character in (",", "#")):
                break
        if first_close is not None and line[first_close + 1 : position].strip():
            line = line[:start] + line[start:position].translate(_HIDE) + line[position:]
    return line


class _Reader:
    def __init__(self, text: str, source: str, label: str | None) -> None:
        self.source, self.label = source, label
        self.lines = text.split("\n")
        self.faults = Faults()
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.nodes = self.characters = 0
        readable = [_hide_grouping_brackets(line) if "[" in line else line for line in self.lines]
        self.events = yaml.parse("\n".join(readable), Loader=_LOADER)

    def place(self, line: int) -> Place:
        if self.label:
            return Place(self.source, None, self.label)
        line = min(line, len(self.lines) - 1)
        return Place(self.source, line + 1, self.lines[line][:200])

    def document(self) -> Any:
        documents = []
        try:
            for event in self.events:
                if isinstance(event, yaml.DocumentStartEvent):
                    documents.append(self.node(next(self.events), 0))
                    if len(documents) > 1 and documents.pop() is not None:
                        remedy = "Remove the `---` line; use `scenarios` for several cases."
                        raise InputError("A second document starts here.", remedy, self.at(event))
        except yaml.YAMLError as error:
            raise self.syntax_error(error) from None
        return documents[0] if documents else None

    def at(self, event: Any) -> Place:
        return self.place(event.start_mark.line)

    def node(self, event: Any, depth: int) -> Any:
        place, before = self.at(event), (self.nodes, self.characters)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                remedy = "Define the anchor first. A formula cannot start with `*`."
                raise InputError(f"`*{event.anchor}` refers to no finished anchor.", remedy, place)
            tree, nodes, characters = self.anchors[event.anchor]
            self.count(nodes, characters, depth + _height(tree), place)
            return tree
        self.count(1, len(getattr(event, "value", "")), depth, place)
        if event.tag not in (None, *(f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float"))):
            raise InputError(f"The tag `{event.tag}` is not allowed.", "Remove it.", place)
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value in ("", "~", "null")
            tree = None if empty else Text.at(event.value.translate(_REVEAL), place)
        elif isinstance(event, yaml.SequenceStartEvent):
            tree = Items.at([], place)
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                tree.append(self.node(item, depth + 1))
        else:
            tree = self.mapping(event, depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = (tree, self.nodes - before[0], self.characters - before[1])
        return tree

    def count(self, nodes: int, characters: int, depth: int, place: Place) -> None:
        self.nodes += nodes
        self.characters += characters
        if depth > DEEPEST or self.nodes > MOST_NODES or self.characters > _MOST_CHARACTERS:
            raise too_big(place)

    def mapping(self, start: Any, depth: int) -> Section:
        section = Section.at({}, self.at(start))
        inherited: dict[str, Any] = {}
        seen: dict[str, Text] = {}
        value = None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key, previous = self.node(event, depth), value
            value = self.node(next(self.events), depth)
            if not isinstance(key, Text):
                self.faults.add("A key must be a name.", "Write `name: value`.", self.at(event))
            elif start.flow_style and value is None and self.is_fragment(key, previous, event):
                value = previous
            elif key == "<<":
                inherited = self.inheritance(value, key) | inherited
            elif first := seen.get(tidy(key)):
                line = f", first on line {first.place.line}" if first.place else ""
                self.faults.add(f"`{key}` is given twice{line}.", "Keep one of them.", key)
            else:
                seen[tidy(key)], section[key] = key, value
        return Section.at({**inherited, **section}, section.place) if inherited else section

    def inheritance(self, value: Any, key: Text) -> dict[str, Any]:
        parents = value if isinstance(value, list) else [value]
        if not all(isinstance(parent, dict) for parent in parents):
            raise InputError("`<<` merges mappings only.", "Write `<<: *anchor`.", key)
        return {name: item for parent in reversed(parents) for name, item in parent.items()}

    def is_fragment(self, key: Text, previous: Any, event: Any) -> bool:
        """Inside {...} a comma ends a value, and what follows it looks like a key."""
        line = self.lines[min(event.end_mark.line, len(self.lines) - 1)]
        if line[event.end_mark.column :].lstrip().startswith(":"):
            return False
        if ":" in key or "=" in key or "：" in key or not isinstance(previous, str):
            cause, remedy = f"`{key}` has no value.", "Write `name: value`, with `: ` between."
        elif key[:1].isdigit() and previous[-1:].isdigit() and "(" not in previous:
            cause = f"`{previous},{key}` looks like a decimal comma."
            remedy = f"Write {previous}.{key}, and no commas between thousands."
        else:
            cause = "Inside {...} a comma ends a value, so this formula is cut at its comma."
            remedy = 'Put the formula in quotes, as in {a: "min(b, c)"}, or on a line of its own.'
        self.faults.add(cause, remedy, place_of(key))
        return True

    def syntax_error(self, error: yaml.YAMLError) -> InputError:
        problem = getattr(error, "problem", None) or getattr(error, "reason", "unreadable text")
        marks = [getattr(error, name, None) for name in ("problem_mark", "context_mark")]
        if re.search("expected '|end of stream", problem):
            marks.reverse()  # the fault is where the bracket or key began
        line = next((mark.line for mark in marks if mark), None)
        if line is None:
            line = next(
                (n for n, s in enumerate(self.lines) if not s.expandtabs().isprintable()), 0
            )
        place = self.place(line)
        if "\t" in place.excerpt:
            return InputError("YAML does not allow a tab here.", "Indent with spaces.", place)
        remedy = (
            "Line up the keys of one section, put a space after each colon, close every bracket,"
            " and put quotes round text that has `: ` in it."
        )
        if "：" in place.excerpt or "，" in place.excerpt:
            remedy = "Replace the full-width colon or comma by `: ` or `, `."
        return InputError(f"This is not valid YAML ({problem}).", remedy, place)


def _height(tree: Any) -> int:
    parts = tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else None
    return 0 if parts is None else 1 + max(map(_height, parts), default=0)
