"""Regions and their people, laid over the targets of a prediction."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyproj
import shapely
import xarray as xr
from scipy import sparse
from scipy.spatial import KDTree

from stscale.data.population import Population, read_population
from stscale.data.regions import Region, as_regions
from stscale.engine.targets import Targets
from stscale.errors import InputError
from stscale.products.exposure import Shares
from stscale.spatial.sphere import EARTH_RADIUS_KM, cartesian

_SAME_POINT_KM = 1.0
_SPHERE = pyproj.Geod(a=EARTH_RADIUS_KM, f=0)


@dataclass(frozen=True)
class Areas:
    """People take the value of the cell that they live in or, among points, of one within a km."""

    coordinates: xr.Dataset
    """Over `region`: its people and area, and the share of each that the map covers."""
    shares: Shares
    """With a column for every target, masked or not."""

    @classmethod
    def of(cls, targets: Targets, region: "Region | None", population: Population) -> "Areas":
        """Without a `region`, everyone is in one called "all", whose area is the map's."""
        lonlat, counts = read_population(population)
        regions = {"all": shapely.box(-180, -90, 180, 90)} if region is None else as_regions(region)
        shapes, wanted = np.array(list(regions.values())), targets.wanted.ravel()
        row, point = shapely.STRtree(shapely.points(_wrapped(lonlat))).query(shapes, "intersects")
        home = _homes(targets, lonlat)[point]
        mapped = (home >= 0) & wanted[home]
        shape = (len(regions), len(wanted))
        people = sparse.csr_array((counts[point[mapped]], (row[mapped], home[mapped])), shape)
        area = _areas(targets, shapes) if targets.grid else sparse.csr_array(shape)
        if not people.sum():
            raise InputError(
                "the map covers no one in any region; check that the regions, the population and the monitors overlap"
            )
        totals = {
            "population": np.bincount(row, counts[point], len(regions)),
            "area": area.sum(axis=1) if region is None else np.array([_square_km(each) for each in shapes]),
        }
        coordinates = xr.Dataset(coords={"region": pd.Index(list(regions), dtype=object)})
        for (name, total), weights, units in zip(totals.items(), (people, area), ("1", "km2"), strict=True):
            share = np.minimum(weights.sum(axis=1) / np.where(total > 0, total, np.nan), 1)
            coordinates.coords[name] = "region", total, {"units": units}
            coordinates.coords[f"{name}_covered"] = (
                "region",
                share,
                {"long_name": f"share of the {name} that is mapped"},
            )
        coordinates.attrs["people_in_no_region"] = float(np.delete(counts, point).sum())
        return cls(coordinates, Shares(people, area))

    def masked(self, targets: Targets) -> Targets:
        """The targets that stand for some of a region's people or area."""
        used = (self.shares.people.sum(axis=0) + self.shares.area.sum(axis=0) > 0).reshape(targets.shape)
        return replace(targets, lonlat=np.where(used[..., None], targets.lonlat, np.nan))


def _homes(targets: Targets, lonlat: np.ndarray) -> np.ndarray:
    """The flat index of each point's target, or -1."""
    if targets.grid:
        row, column = targets.grid.cells_of(lonlat)
        return np.where((row >= 0) & (column >= 0), row * targets.shape[1] + column, -1)
    wanted = np.flatnonzero(targets.wanted)
    km, nearest = KDTree(cartesian(targets.lonlat[wanted])).query(cartesian(lonlat))
    return np.where(km <= _SAME_POINT_KM, wanted[nearest], -1)


def _areas(targets: Targets, shapes: np.ndarray) -> sparse.csr_array:
    """The square km of each region in each cell."""
    assert targets.grid
    corners, wanted = targets.grid.corners(), np.flatnonzero(targets.wanted)
    rings = np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]], axis=2)
    rings = rings.reshape(-1, 4, 2)[wanted]
    a, b, c, d = (cartesian(rings[:, corner]) for corner in range(4))
    square_km = np.linalg.norm(np.cross(c - a, d - b), axis=1) / 2
    centres = targets.lonlat.reshape(-1, 2)[wanted]
    rings[..., 0] = (rings[..., 0] - centres[:, :1] + 180) % 360 - 180 + _wrapped(centres)[:, :1]
    cells = shapely.polygons(rings)
    row, cell = shapely.STRtree(cells).query(shapes, "intersects")
    shapely.prepare(shapes)
    share, cut = np.ones(len(cell)), ~shapely.contains(shapes[row], cells[cell])
    share[cut] = shapely.area(shapely.intersection(shapes[row[cut]], cells[cell[cut]])) / shapely.area(cells[cell[cut]])
    return sparse.csr_array((share * square_km[cell], (row, wanted[cell])), (len(shapes), targets.wanted.size))


def _square_km(shape: shapely.Geometry) -> float:
    return abs(_SPHERE.geometry_area_perimeter(shapely.orient_polygons(shapely.segmentize(shape, 0.1)))[0])


def _wrapped(lonlat: np.ndarray) -> np.ndarray:
    return np.column_stack([(lonlat[:, 0] + 180) % 360 - 180, lonlat[:, 1]])
