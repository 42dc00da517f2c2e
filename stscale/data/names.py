"""Matching the names of columns and variables, whatever their case, spaces and underscores."""

import re
from collections.abc import Sequence


def simplify(header: str) -> str:
    """A header without case, spaces or punctuation, and without the X that R puts before a digit."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]+", "", header.lower()))


def matching(wanted: str, names: Sequence[str]) -> str | None:
    """The one of `names` that is `wanted`: exactly, or else once both are simplified."""
    return wanted if wanted in names else next((name for name in names if simplify(name) == simplify(wanted)), None)
