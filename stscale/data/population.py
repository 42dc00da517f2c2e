"""Where people live: points with a count each, such as census tracts' centres of population."""

from typing import TypeAlias

import numpy as np

from stscale.data.names import LAT, LON
from stscale.data.opening import Tabular, open_table
from stscale.data.schema import check_places
from stscale.errors import InputError

Population: TypeAlias = Tabular

_COLUMNS = {"population": ("population", "pop", "people"), "lon": LON, "lat": LAT}


def read_population(given: Population) -> tuple[np.ndarray, np.ndarray]:
    """The (lon, lat) rows and the counts of the points that have people. Empty ones need no coordinates."""
    table = open_table(given)
    label, numbers = table.name, {name: table.numbers(text) for name, text in table.select(_COLUMNS).items()}
    people = numbers["population"]
    if (wrong := ~(np.isfinite(people) & (people >= 0))).any():
        row = int(wrong.argmax())
        problem = f"{people[row]:g} is negative" if people[row] < 0 else "is blank or not a number"
        raise InputError(f"{label}, data row {row + 1}: population {problem}; give a count of 0 or more")
    if not len(rows := np.flatnonzero(people)):
        raise InputError(f"{label} has no people; check its population column")
    lonlat = np.column_stack([numbers["lon"], numbers["lat"]])[rows]
    check_places([f"in data row {row + 1} of {label}" for row in rows], lonlat, "give its lon and lat")
    return lonlat, people[rows]
