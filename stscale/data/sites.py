"""Lists of places: monitors, points to predict at, and ids to hold out."""

from pathlib import Path

import numpy as np
import pandas as pd

from stscale.data.ledger import Ledger
from stscale.data.names import simplify
from stscale.data.schema import check_places
from stscale.data.tables import BLANKS, Table, open_table, read_text
from stscale.errors import InputError, some
from stscale.spatial.sphere import cartesian

SITE = ("site", "site id", "station", "station id")
DATE = ("date", "time", "datetime")
LON = ("lon", "longitude", "site longitude")
LAT = ("lat", "latitude", "site latitude")
_RESERVED = ("ozone", "time", "year", "draw", "quantile")
SAME_SITE_KM = 5.0


def site_ids(table: Table, text: pd.Series) -> pd.Series:
    """A selected column of ids, checked."""
    table.refuse(text, text.eq(""), "is blank; give every row a site")
    damaged = text.str.fullmatch(r"\d\.\d+E\+\d+")
    table.refuse(text, damaged, "was rounded by a spreadsheet; export the ids as text")
    return text


def read_sites(path: Path) -> pd.DataFrame:
    """A table indexed by `site`, with `lon`, `lat` and its other columns that hold only numbers."""
    table = open_table(path)
    known = [table.find(*names) for names in (SITE, LON, LAT)]
    others = [name for name in table.header if name not in known and simplify(name) not in ("", *_RESERVED)]
    text = table.select({"site": SITE, "lon": LON, "lat": LAT}, {name: [name] for name in others})
    numeric = [name for name in others if _is_numeric(text[name])]
    sites = pd.DataFrame({name.replace("/", "_"): table.numbers(text[name]) for name in ["lon", "lat", *numeric]})
    sites = sites.assign(site=site_ids(table, text["site"])).drop_duplicates().set_index("site")
    if sites.index.has_duplicates:
        twice = sites.index[sites.index.duplicated()].unique()
        raise InputError(f"{path} has differing rows for site {some(twice)}; keep one row for each")
    return sites


def read_ids(path: Path) -> list[str]:
    """Site ids, one to a line or in the first column, with or without a header."""
    cells = [line.split(",")[0].strip().strip('"') for line in read_text(path).splitlines() if line.strip()]
    return cells[1:] if cells and simplify(cells[0]) in map(simplify, SITE) else cells


def locate(rows: pd.DataFrame, listed: pd.DataFrame | None, ledger: Ledger, option: str = "--sites") -> pd.DataFrame:
    """The sites of `rows`, where the list of sites puts them or else where their latest row does."""
    located = rows[rows["lon"].notna() & rows["lat"].notna()].sort_values("time", kind="stable")
    places = located[["site", "lon", "lat"]].drop_duplicates(keep="last").set_index("site")
    if listed is not None:
        places = places[~places.index.isin(listed.dropna(subset=["lon", "lat"]).index)]
    latest = places[~places.index.duplicated(keep="last")]
    sites = latest if listed is None else listed.combine_first(latest)[listed.columns]
    sites = sites.reindex(pd.Index(sorted(rows["site"].unique()), name="site"))
    check_places(sites.index, sites[["lon", "lat"]].to_numpy(), f"list it with site,lon,lat in the file of {option}")

    moved = np.linalg.norm(cartesian(places.to_numpy()) - cartesian(latest.loc[places.index].to_numpy()), axis=1)
    if np.any(moved > SAME_SITE_KM):
        raise InputError(
            f"site {some(places.index[moved > SAME_SITE_KM].unique())} is at places up to {moved.max():,.0f} km "
            f"apart; give each place its own id, or fix the position with {option}"
        )
    if np.any(moved > 0.001):
        count = places.index[moved > 0.001].nunique()
        ledger.notes.append(f"{count:,} sites moved, by {moved.max():.3f} km at most; their latest position is used")
    return sites


def _is_numeric(text: pd.Series) -> bool:
    filled = text[~text.str.lower().isin(BLANKS)]
    return len(filled) > 0 and bool(np.isfinite(pd.to_numeric(filled, errors="coerce").to_numpy(float)).all())
