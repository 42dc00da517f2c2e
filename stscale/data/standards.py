"""The US 8-hour ozone standards (40 CFR 50, Appendices I, P and U)."""

from typing import Literal

Standard = Literal["1997", "2008", "2015"]

LEVELS: dict[str, int] = {"1997": 84, "2008": 75, "2015": 70}
"""The highest design value that passes, in whole ppb."""

COMPLETE = 0.75
"""The share of a day's windows, or of a season's days, that makes it count."""
