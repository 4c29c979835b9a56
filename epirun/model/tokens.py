"""A formula's text as numbers, names and signs, whatever keyboard or PDF it came from."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from epirun.errors import InputError

LONGEST_FORMULA = 20_000

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∙•∗", "*")
    | dict.fromkeys("[{【〔", "(")
    | dict.fromkeys("]}】〕", ")")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff", "")
    | {"÷": "/", "∕": "/", "⁄": "/", "ˆ": "^", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">="}
    | {"→": "->", "⟶": "->", "。": "."}
)
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{_NAME}(?:\.{_NAME})*)"
    r"|(?P<sign>\*\*|<=|>=|&&?|\|\|?|[-+*/^(),<>])"
    r"|(?P<other>\S)"
)
_SYNONYMS = {"**": "^", "&": "and", "&&": "and", "|": "or", "||": "or", "π": "pi"}


class Token(NamedTuple):
    kind: str
    text: str


def tidy(text: str) -> str:
    """Replace full-width, italic and other lookalike characters by the plain ones."""
    if not text.isascii():
        text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda m: f"^({_plain(m[0])})", text)
        # Subscripts stay: they are part of the name as the user knows it.
        text = re.sub("[^\u2080-\u209c\u1d62-\u1d6a]+", lambda m: _plain(m[0]), text)
    return text.translate(_LOOKALIKES).strip()


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def is_name(text: str) -> bool:
    return len(text) <= 100 and re.fullmatch(_NAME, text) is not None


def names_in(text: str) -> set[str]:
    """Everything that looks like a name, even in text that is no formula."""
    return set(re.findall(_NAME, tidy(text)))


def tokenise(text: str) -> list[Token]:
    if len(text) > LONGEST_FORMULA:
        cause = f"This formula has {len(text):,} characters; the limit is {LONGEST_FORMULA:,}."
        raise InputError(cause, "Name its parts under `define`.", text)
    tokens = []
    for match in _TOKEN.finditer(tidy(text)):
        if match.lastgroup == "other":
            raise InputError(f"`{match[0]}` has no meaning in a formula.", _hint(match[0]), text)
        tokens.append(Token(str(match.lastgroup), _SYNONYMS.get(match[0], match[0])))
    return tokens


def _hint(character: str) -> str:
    return {
        "=": "Write only the right-hand side. To compare, use <, <=, > or >=.",
        "%": "Write a share as a number (0.05), and a remainder as mod(a, b).",
        "√": "Write sqrt(...).",
        "\\": "Formulas are plain text, not LaTeX: write beta*S/N.",
        ".": "Write *, / and ^ without a dot, and numbers as 0.5 or 1e-3.",
    }.get(character, "Use numbers, names, + - * / ^, brackets and functions such as exp(x).")
