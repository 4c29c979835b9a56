"""Guesses at what a user meant by a name that is missing or unused."""

from __future__ import annotations

from collections.abc import Collection

from epirun.config.spec import FrameSpec, ScenarioSpec
from epirun.errors import nearest


def missing_remedy(
    name: str, states: Collection[str], known: Collection[str], spare: Collection[str]
) -> str:
    give = f"give `{name}` a value under `parameters`."
    if name.startswith("d") and name[1:] in states:
        return f"For the rate d times {name[1:]}, write `d*{name[1:]}`. Otherwise {give}"
    factors = _factors(name, {*states, *known} - {name})
    if factors and any(factor in states for factor in factors):
        return f"For a product, write `{'*'.join(factors)}`. Otherwise {give}"
    if name.endswith("dt") or "dB" in name[1:] or "dW" in name[1:]:
        return f"Put a space before dt or dB. Otherwise {give}"
    if name == "e":
        return f"For the exponential function, write exp(x). Otherwise {give}"
    if guess := nearest(name, spare) or next((s for s in states if s.lower() == name.lower()), ""):
        return f"Is it the same as `{guess}`? Spell them alike, or {give}"
    return f"Check the spelling, or {give}"


def _factors(word: str, names: Collection[str]) -> list[str] | None:
    """`word` as known names written without a `*` between them."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(word), 100) + 1):
        for start in sorted(splits):
            if word[start:end] in names:
                splits[end] = [*splits[start], word[start:end]]
                break
    return splits.get(len(word))


def unused_remedy(name: str, states: Collection[str], used: Collection[str]) -> str:
    if name in ScenarioSpec.keys() + FrameSpec.keys():
        return f"`{name}` is a key of the config itself: check its indentation."
    if name in states:
        return f"To set where `{name}` starts, put it under `initial`."
    guess = nearest(name, used)
    return f"Did you mean `{guess}`? Otherwise remove it." if guess else "Remove it."
