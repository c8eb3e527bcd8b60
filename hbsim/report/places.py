"""Where truths lie, for grouping cells: in so many dimensions, or on another domain."""

from collections.abc import Collection, Mapping
from typing import Any

from hbsim.text.numbers import in_words

Place = int | str
"""A count of dimensions, or words such as "on the circle"."""


def place_of(source: Mapping[str, Any]) -> Place:
    return source.get("place") or int(source["dim"])


def places_in_words(places: Collection[Place]) -> str:
    words = sorted(place for place in places if isinstance(place, str))
    if dims := sorted(place for place in places if isinstance(place, int)):
        span = f"{dims[0]}-D" if len(dims) == 1 else f"{dims[0]} to {dims[-1]} dimensions"
        words.insert(0, f"in {span}")
    return in_words(words)
