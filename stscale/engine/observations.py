"""Reading observations, from files or from their store."""

import os
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from stscale.data import schema
from stscale.data.filters import Filters
from stscale.data.reading import read_files
from stscale.data.regions import Region, as_geometry
from stscale.data.sources import Given, as_list, open_sources
from stscale.engine import stores
from stscale.engine.stores import Output, PathLike
from stscale.errors import InputError


def read(
    files: PathLike | Iterable[PathLike],
    *,
    sites: PathLike | None = None,
    weather: Given | Iterable[Given] | None = None,
    weather_sites: PathLike | None = None,
    covariates: Given | Iterable[Given] | None = None,
    units: str | None = None,
    season: tuple[str, str] | str | None = None,
    years: tuple[int, int] | int | str | None = None,
    region: "Region | None" = None,
    completeness: float | None = None,
    store: PathLike | Output | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Read ozone monitors' readings as `ozone(time, site)` in ppb.

    Every row is accounted for: `rows_read` is the number of readings plus the counts in `left_out`,
    both attributes of the result.

    Args:
        files: plain tables, EPA "Download Daily Data" exports and AirData daily files, compressed or
            not; or one store of observations, which is opened as it is.
        sites: a table of `site,lon,lat` and any site covariates.
        weather: long tables with a column for each variable, at stations or at the monitors; or rasters.
        weather_sites: a table of the stations' `site,lon,lat`.
        covariates: rasters (files or xarray objects) or long tables, whose variables are sampled at the sites.
        units: "ppb", "ppm" or "ug/m3", for files that do not say. The default is ppb.
        season: first and last day to keep in each year, such as ("04-01", "09-30").
        years: first and last year to keep.
        region: a GeoJSON file, a shapely geometry or (west, south, east, north). Sites outside go.
        completeness: the share of its season that a site must report, or that year of it goes.
        store: a path ending in .zarr, to save the result in.
        overwrite: replace a store of observations that is there.
    """
    paths = [Path(file).expanduser() for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise InputError("no files were given; check the names or the pattern")
    if any(path.is_dir() for path in paths):
        options = (sites, weather, weather_sites, covariates, units, season, years, region, completeness, store)
        if len(paths) > 1 or any(option is not None for option in options):
            raise InputError(f"{next(filter(Path.is_dir, paths))} is a directory; give the files themselves")
        return open_observations(paths[0])
    filters = Filters(season=season, years=years, completeness=completeness)
    output = None if store is None else Output.of(store, overwrite)
    if output:
        output.check("observations")
    geometry = None if region is None else as_geometry(region)
    if weather_sites is not None and not as_list(weather):
        raise InputError("weather stations are given, and no weather; add --weather")
    listed, stations = (None if each is None else Path(each).expanduser() for each in (sites, weather_sites))
    obs = read_files(paths, listed, units, filters, geometry, open_sources(covariates), as_list(weather), stations)
    obs.attrs["settings"] = filters.model_dump_json()
    if output:
        save_observations(obs, output)
    return obs


def save_observations(obs: xr.Dataset, output: Output) -> None:
    """Write a store of observations."""
    if not output.claim("observations", stores.digest_of(obs), {}):
        stores.write(obs, output.path)
        stores.finish(output.path, consolidate=True)


def open_observations(path: Path) -> xr.Dataset:
    """A store from `ingest`, or any Zarr store in the same schema."""
    if path.is_file():
        raise InputError(f"{path} is not a store of observations; make one from it with `stscale ingest`")
    if "stscale_kind" in stores.read_stamp(path) or not any(
        (path / name).exists() for name in ("zarr.json", ".zgroup")
    ):
        stores.finished_stamp(path, "observations")
    return stores.without_stamp(schema.checked(xr.open_dataset(path, engine="zarr", consolidated=False)))
