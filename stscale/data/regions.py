"""Regions in longitude and latitude: a GeoJSON file, a shapely geometry, or a box."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import shapely

from stscale.data.tables import read_text
from stscale.errors import InputError

Region: TypeAlias = "str | Path | Sequence[float] | shapely.Geometry"


def as_geometry(region: Region) -> shapely.Geometry:
    """One geometry, prepared for many point tests. A box is west, south, east, north."""
    if isinstance(region, str) and is_box(region):
        region = [float(number) for number in region.split(",")]
    if isinstance(region, str | Path):
        geometry = _read_geojson(Path(region))
    elif isinstance(region, shapely.Geometry):
        geometry = _checked(region, "the region")
    elif len(region) == 4 and region[0] < region[2] and region[1] < region[3]:
        geometry = _checked(shapely.box(*region), "the region")
    else:
        raise InputError(f"region {list(region)} is not a box; give west,south,east,north in degrees")
    shapely.prepare(geometry)
    return geometry


def is_box(text: str) -> bool:
    """Whether text is numbers between commas, and so no file's name."""
    return bool(re.fullmatch(r"\s*-?\d+\.?\d*\s*(,\s*-?\d+\.?\d*\s*)+", text))


def _read_geojson(path: Path) -> shapely.Geometry:
    text = read_text(path)
    try:
        parts = [(name, shapely.geometry.shape(shape)) for name, shape in _shapes(json.loads(text))]
    except (ValueError, KeyError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path} is not valid GeoJSON ({error}); export the region again") from None
    if not parts:
        raise InputError(f"{path} has no features; give polygons")
    return shapely.union_all([_checked(geometry, f"{name} of {path}") for name, geometry in parts])


def _shapes(document: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    features = document["features"] if document["type"] == "FeatureCollection" else [document]
    for number, feature in enumerate(features, 1):
        yield f"feature {number}", feature["geometry"] if feature["type"] == "Feature" else feature


def _checked(geometry: shapely.Geometry, name: str) -> shapely.Geometry:
    if not geometry.is_valid:
        raise InputError(f"{name} is not a valid polygon ({shapely.is_valid_reason(geometry)}); repair it")
    if geometry.area == 0:
        raise InputError(f"{name} has no area; give polygons")
    west, south, east, north = geometry.bounds
    if max(abs(west), abs(east)) > 360 or max(abs(south), abs(north)) > 90:
        raise InputError(f"{name} is not in degrees; convert it to longitude and latitude (EPSG:4326)")
    return geometry
