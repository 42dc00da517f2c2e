"""From several rows for one site and time to one reading."""

import numpy as np
import pandas as pd

from stscale.data.ledger import Ledger
from stscale.errors import InputError

_READING = ["site", "time"]


def one_per_site_and_time(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Prefer final rows to preliminary ones and the primary monitor to others; refuse contradictions.

    The primary monitor is the lowest POC of the site's year. Its gaps take the truncated mean of the
    other monitors, as in 40 CFR 50, Appendix U.
    """
    year = rows["time"].dt.year
    rows = rows.assign(primary=rows["monitor"] == rows.groupby(["site", year])["monitor"].transform("min"))
    shared = rows.duplicated(_READING, keep=False)
    alone, rivals = rows[~shared], rows[shared]

    has_final = ~rivals.groupby(_READING)["preliminary"].transform("all")
    rivals = ledger.drop(rivals, rivals["preliminary"] & has_final, "preliminary rows that a final one replaces")
    rivals = ledger.drop(rivals, rivals.duplicated([*_READING, "monitor", "ozone"]), "exact repeats")
    _refuse_contradictions(rivals)

    reason = "from a second monitor at the same site"
    has_primary = rivals.groupby(_READING)["primary"].transform("any")
    rivals = ledger.drop(rivals, has_primary & ~rivals["primary"], reason)
    others = rivals.groupby(_READING)["ozone"]
    rivals = rivals.assign(
        ozone=rivals["ozone"].where(others.transform("size") == 1, np.floor(others.transform("mean")))
    )
    rivals = ledger.drop(rivals, rivals.duplicated(_READING), reason)
    return pd.concat([alone, rivals])


def _refuse_contradictions(rows: pd.DataFrame) -> None:
    clashes = rows[rows.duplicated([*_READING, "monitor"], keep=False)].sort_values([*_READING, "monitor"])
    if len(clashes):
        first, second = clashes.iloc[0], clashes.iloc[1]
        raise InputError(
            f"site {first['site']} has both {first['ozone']:g} and {second['ozone']:g} ppb at "
            f"{str(first['time']).removesuffix(' 00:00:00')} ({len(clashes):,} rows clash in all); "
            "keep one, or tell monitors apart with a 'poc' column"
        )
