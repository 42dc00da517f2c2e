"""Ozone units. Readings are converted to ppb once, as they are read."""

import numpy as np
import pandas as pd

from stscale.data.names import simplify
from stscale.errors import InputError

_PPB_PER_MICROGRAM = 24.465 / 47.997  # molar volume at 25 C and 1 atm, over the molar mass
_PPB_PER_UNIT = {
    **dict.fromkeys(["ppb", "ppbv", "partsperbillion"], 1.0),
    **dict.fromkeys(["ppm", "ppmv", "partspermillion"], 1000.0),
    **dict.fromkeys(["ugm3", "microgramscubicmeter25c", "microgramspercubicmeter"], _PPB_PER_MICROGRAM),
}
_AS_ASCII = str.maketrans("\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}\N{SUPERSCRIPT THREE}", "uu3")


def ppb_per(unit: str) -> float:
    """How many ppb one `unit` is."""
    try:
        return _PPB_PER_UNIT[simplify(unit.translate(_AS_ASCII))]
    except KeyError:
        raise InputError(f"unknown unit {unit!r}; use ppb, ppm or ug/m3") from None


def to_ppb(values: np.ndarray, stated: pd.Series | None, given: str | None, source: str) -> np.ndarray:
    """Convert by the units `stated` beside each value, or else those `given` by the user, or else ppb."""
    if stated is None:
        if given is None and len(values) and 0 < values.max() < 1:
            raise InputError(f"every reading in {source} is below 1, which suggests ppm; say so with --units ppm")
        factor: float | np.ndarray = ppb_per(given or "ppb")
    else:
        codes, distinct = pd.factorize(stated)
        try:
            factor = np.array([ppb_per(unit) for unit in distinct])[codes]
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        if given is not None and np.any(factor != ppb_per(given)):
            raise InputError(f"{source} states its units as {', '.join(distinct)}, not {given}; leave out --units")
    # 0.071 * 1000 is 70.99999999999999, which truncation would turn into a pass.
    return np.round(values * factor, 6)
