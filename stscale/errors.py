"""What stscale raises and warns about."""

import re
from collections.abc import Iterable
from numbers import Integral


class InputError(ValueError):
    """The data, settings or paths given cannot be used. The message names the cause and the remedy."""

    def __init__(self, message: str) -> None:
        # A file from the AQS API echoes the request, key and all, and a message may quote the file.
        super().__init__(re.sub(r"(?i)([?&](?:key|email))=[^&\s\"']+", r"\1=...", message))


class StscaleWarning(UserWarning):
    """A result was produced, but there is a stated reason to doubt it."""


def some(names: Iterable[object], most: int = 5) -> str:
    """List the first few of many names for a one-line message."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def whole_number(name: str, value: int, least: int) -> int:
    """An argument that counts something, checked."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= value < 2**63:
        raise InputError(f"{name} cannot be {value!r}; give a whole number of {least} or more")
    return int(value)
