"""From tables and rasters of weather to stations on the ozone's time axis."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from stscale.data import schema, weather
from stscale.data.ledger import Ledger
from stscale.data.names import matching, simplify
from stscale.data.rasters import is_raster
from stscale.data.sites import DATE, LAT, LON, SAME_SITE_KM, SITE, locate, site_ids
from stscale.data.sources import Given, Source, is_mostly_numbers, sample
from stscale.data.tables import Table, open_tables
from stscale.errors import InputError, some
from stscale.spatial.sphere import cartesian, nearest_km, spread_out

_GRID_CELLS, _GRID_KM = 600, 150.0


def with_weather(obs: xr.Dataset, given: Sequence[Given], listed: pd.DataFrame | None, ledger: Ledger) -> xr.Dataset:
    """A station is placed by `listed`, or else by its rows, or else by the monitor that has its id."""
    own, parts = Ledger(), []
    for each in given:
        if isinstance(each, xr.Dataset | xr.DataArray) or is_raster(Path(each).expanduser()):
            parts.append(_from_raster(Source.open(each), obs, own))
        else:
            parts += [_from_table(table, listed, obs, own) for table in open_tables(Path(each).expanduser())]
    rows = pd.concat(_told_apart(parts), ignore_index=True)
    names = [name for name in rows if name not in ("site", "time", "lon", "lat")]
    if clashes := [name for name in names if name in obs.variables or name.startswith("station")]:
        raise InputError(f"weather variable {clashes[0]!r} has the name of another variable; rename its column")
    times, places = obs.indexes["time"], rows.groupby("site")[["lon", "lat"]].last()
    if times.is_normalized != pd.DatetimeIndex(rows["time"]).is_normalized and len(times) > 1:
        kinds = ("hourly", "daily") if times.is_normalized else ("daily", "hourly")
        raise InputError("the weather is {}, and the ozone {}; give weather at the ozone's step".format(*kinds))
    rows = own.drop(rows, ~rows["time"].isin(times), "at times beyond the ozone's")
    obs = obs.assign_coords(weather.station_coordinates(places.index, places.to_numpy()))
    for order, name in enumerate(names):
        obs[name] = ("time", "station"), _tabulate(rows, name, times, places.index), {"order": order}
    weather.check(obs, names)
    known = obs[names].to_array().notnull().any("variable")
    obs = obs.isel(station=known.any("time").values)
    blank = int((obs["ozone"].notnull().any("site") & ~known.any("station")).sum())
    ledger.notes.append(
        f"weather: {some(names, 12)} at {obs.sizes['station']:,} stations, from {own.rows_read:,} rows"
        + (f" (left out: {own.reasons()})" if own.left_out else "")
    )
    if blank:
        ledger.notes.append(f"weather: none on {blank:,} of the ozone's {'days' if times.is_normalized else 'hours'}")
    ledger.notes += [f"weather: {note}" for note in own.notes]
    return obs


def ahead(obs: xr.Dataset, names: Sequence[str], sources: Sequence[Source], times: pd.DatetimeIndex) -> xr.Dataset:
    """Forecast weather at the stations of `obs`, NaN where there is none."""
    result = xr.Dataset(coords={"time": times, "station": obs["station"]})
    labels = some((source.label for source in sources), 2)
    for name in names:
        if not any(matching(name, source.names) for source in sources):
            raise InputError(f"{labels} lacks {name!r}, which the fit uses; forecast all of {some(names, 12)}, or none")
        values = sample(sources, name, obs.indexes["station"], weather.lonlat(obs), times)
        result[name] = ("time", "station"), np.broadcast_to(values.values, (len(times), obs.sizes["station"]))
        if result[name].isnull().all():
            raise InputError(
                f"{labels} has no {name!r} at station {some(obs['station'].values, 3)} from {times[0]:%Y-%m-%d} on; "
                "check its dates and stations"
            )
        weather.check_codes(result[name], obs[name].values)
    return result


def _from_table(table: Table, listed: pd.DataFrame | None, obs: xr.Dataset, ledger: Ledger) -> pd.DataFrame:
    taken = {simplify(name) for name in ("", *SITE, *DATE, *LON, *LAT)}
    others = {f" {name}": [name] for name in table.header if simplify(name) not in taken}
    located = table.find(*LON) and table.find(*LAT)
    text = table.select(
        {"date": DATE} | ({} if located else {"site": SITE}), {"site": SITE, "lon": LON, "lat": LAT} | others
    )
    ledger.rows_read += len(text)
    numeric = [name for name in others if is_mostly_numbers(text[name])]
    if not numeric:
        raise InputError(f"{table.name} has no column of numbers besides its places and dates; add the weather")
    if unused := [name[1:] for name in others if name not in numeric]:
        ledger.notes.append(f"{some(unused)} in {Path(table.name).name} holds no numbers, and is not read")
    if table.find("date") and table.find("time"):
        text["date"] += " " + table.select({"time": ["time"]})["time"]
    rows = pd.DataFrame(
        {
            "site": site_ids(table, text["site"]) if "site" in text else text["lon"] + "," + text["lat"],
            "time": table.times(text["date"]),
            **{axis: table.numbers(text[axis]) if located else np.nan for axis in ("lon", "lat")},
            **{name[1:].replace("/", "_"): table.numbers(text[name].rename(name[1:])) for name in numeric},
        }
    )
    # A grid's cells carry their own places, and ids that may well be those of monitors or stations too.
    known = None if located else pd.DataFrame(schema.lonlat(obs), obs.indexes["site"], ["lon", "lat"])
    if listed is not None and not (located and rows["lon"].notna().all()):
        known = listed[["lon", "lat"]] if known is None else listed[["lon", "lat"]].combine_first(known)
    places = locate(rows, known, ledger, "--weather-sites")
    return rows.assign(**{axis: rows["site"].map(places[axis]) for axis in ("lon", "lat")})


def _from_raster(source: Source, obs: xr.Dataset, ledger: Ledger) -> pd.DataFrame:
    """Cells near the monitors become stations. A fine grid is thinned evenly."""
    names, centres = [name for name in source.names if "time" in source.data[name].dims], source.centres()
    if not names:
        raise InputError(f"{source.label} has no variable over time; give it as a --covariate")
    near = centres[nearest_km(centres, schema.lonlat(obs)) <= _GRID_KM]
    if not len(near):
        raise InputError(f"{source.label} has no cell within {_GRID_KM:.0f} km of a monitor; check its coordinates")
    cells, times = near[spread_out(cartesian(near), _GRID_CELLS)], obs.indexes["time"]
    ledger.notes.append(f"{len(cells):,} of the {len(centres):,} cells of {Path(source.label).name} stand as stations")
    rows = pd.DataFrame(
        {
            "site": np.tile([f"{lon:.4f},{lat:.4f}" for lon, lat in cells], len(times)),
            "time": times.repeat(len(cells)),
            **{axis: np.tile(degrees, len(times)) for axis, degrees in zip(("lon", "lat"), cells.T, strict=True)},
            **{name: source.sample(name, None, cells, times).values.ravel() for name in names},
        }
    )
    ledger.rows_read += len(rows)
    return rows


def _told_apart(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """An id that an earlier file has at another place gets that place added to it."""
    seen, result = pd.DataFrame(columns=["lon", "lat"], dtype=float), []
    for rows in parts:
        places = rows.groupby("site")[["lon", "lat"]].last()
        apart = cartesian(places.to_numpy()) - cartesian(seen.reindex(places.index).to_numpy())
        elsewhere = places[np.linalg.norm(apart, axis=1) > SAME_SITE_KM]
        renamed = {site: f"{site} at {lon:.2f},{lat:.2f}" for site, lon, lat in elsewhere.itertuples()}
        result.append(rows.assign(site=rows["site"].replace(renamed)))
        seen = seen.combine_first(places)
    return result


def _tabulate(rows: pd.DataFrame, name: str, times: pd.DatetimeIndex, stations: pd.Index) -> np.ndarray:
    rows, values = rows[rows[name].notna()], np.full((len(times), len(stations)), np.nan)
    cells = times.get_indexer(rows["time"]), stations.get_indexer(rows["site"])
    values[cells] = rows[name]
    if (clash := values[cells] != rows[name]).any():
        first = rows[clash].iloc[0]
        raise InputError(
            f"weather variable {name!r} has two values at station {first['site']} on {first['time']}; keep one"
        )
    return values
