"""A season's stored draws, from the chains' snapshots; and those draws run on into the next hours.

Components that are kriged with the same weights are stored as one field.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logit

from stscale.kernels.random import generator
from stscale.models.blocks import extended, split_draws
from stscale.models.dlm import chain, temperature
from stscale.models.dlm.calibration import calibrate
from stscale.models.dlm.walking import Fixed
from stscale.models.hourly.season import distances, harmonics
from stscale.spatial.covariance import Covariance, Matern, Nugget, Sum, square_root


class Part(NamedTuple):
    """A stored field."""

    name: str
    components: range
    covariance: Covariance
    moves: bool = True


def parts_of(year: xr.Dataset, segment: int) -> list[Part]:
    """In a segment of the season, which has one range."""
    decay, nugget = 1 / float(year["range"][segment]), float(year["nugget"])
    if year.sizes["component"] == 4:
        return [Part("local", range(4), Sum((Matern(decay, variance=1 - nugget), Nugget(nugget))))]
    return [
        Part("error", range(1), Matern(decay)),
        Part("walk", range(1, 3), Matern(1 / Fixed.amplitude_range)),
        Part("initial", range(3, 5), Nugget(1.0), moves=False),
    ]


def draw_fields(
    data: xr.Dataset,
    *results: xr.Dataset,
    periods: list[chain.Period],
    chosen: list[int],
    chains: int,
    calibrated: bool,
    seed: int,
) -> xr.Dataset:
    """`results` are any temperature's, and then the blocks by period."""
    data, warm = data.compute(), int("regressor" in data)
    size = (len(results) - warm) // len(periods)
    blocks = [results[first : first + size] for first in range(warm, len(results), size)]
    hours, sites, count = *data["root"].shape, chains * len(chosen)
    year = data.drop_vars(["root", "regressor", "range"], errors="ignore").assign(_segments(data, periods, blocks))
    year.coords["component"] = np.arange(5 if periods[0].study else 4)
    parts = parts_of(year, 0)
    fields, paths = np.empty((len(parts), sites, hours, count), np.float32), np.empty((3, hours, count), np.float32)
    sums, weights = np.zeros((2, hours, 2, sites)), np.empty((len(periods), year.sizes["component"], 5, count))
    for row, period in enumerate(periods):
        sampler, span, ends = period.sampler(data), period.hours, []
        snapshots = [(block, each) for block in blocks[row] for each in range(block.sizes["state"] - 1)]
        for draw, number in enumerate(np.arange(len(snapshots)).reshape(chains, -1)[:, chosen].T.ravel()):
            state = chain.restored(sampler, *snapshots[number])
            drawn = sampler.drawn(state, generator(seed, "fields", int(data["year"]), row, draw))
            loads = sampler.terms @ drawn.weights.T
            for field, part in zip(fields, parts, strict=True):
                field[:, span, draw] = np.einsum(
                    "tc,tcs->st", loads[:, part.components], drawn.states[:, part.components]
                )
            level = state.paths[:, 0]
            paths[:, span, draw] = level + sampler.terms @ drawn.cycle, level + drawn.cycle[0], state.paths[:, 1]
            sums[0, span] += drawn.amplitudes
            sums[1, span] += drawn.amplitudes**2
            weights[row, :, :, draw] = drawn.weights
            ends.append((drawn.states[-1].copy(), state.paths[-1], drawn.persistence, drawn.path_sd, drawn.cycle))
    stored: dict[str, Any] = {
        name: ((*dims, "draw"), np.stack(values, axis=-1))
        for (name, dims), values in zip(_ENDS.items(), zip(*ends, strict=True), strict=True)
    }
    stored |= {
        name: (("time", "draw"), each) for name, each in zip(("common", "level", "coefficient"), paths, strict=True)
    }
    stored["weights"] = ("period", "component", "harmonic", "draw"), weights
    mean, square = sums / count
    for name, values in {"amplitude_mean": mean, "amplitude_sd": np.sqrt(np.maximum(square - mean**2, 0))}.items():
        stored[name] = ("fitted_hour", "cycle", "site"), values.astype(np.float32)
    for field, part in zip(fields, parts, strict=True):
        stored |= split_draws(part.name, field)
    if calibrated and not periods[0].study:
        values = data["root"].values - (data["regressor"].values * paths[2].mean(axis=1)[:, None] if warm else 0)
        start = np.array([np.log(year["range"].values[0]), logit(float(year["nugget"]))])
        year = year.merge(calibrate(values, data.indexes["time"], sampler.km, start))
    for drawn_warmth in results[:warm]:
        own = drawn_warmth.compute().drop_dims(["chain", "sample"])
        stored |= {**own.data_vars, "pieces": (("piece", "time"), temperature.pieces(own))}  # type: ignore[dict-item]
    return year.assign(stored)


_ENDS = {
    "last_states": ("component", "site"), "last_paths": ("path",), "persistence": ("series",), "path_sd": ("path",),
    "mean_cycle": ("harmonic",),
}  # fmt: skip


def _segments(data: xr.Dataset, periods: list[chain.Period], blocks: list[tuple[xr.Dataset, ...]]) -> dict[str, Any]:
    """Kriging weights are those of the median range and nugget."""

    def median(name: str, among: tuple[xr.Dataset, ...]) -> float:
        return float(np.median(np.concatenate([each[f"trace_{name}"].values for each in among])))

    if "range" in data:
        starts = [week.start for week in chain.weeks(data.sizes["time"])]
        ranges = data["range"].values[starts].tolist()
    else:
        starts, ranges = [period.hours.start for period in periods], [median("range", each) for each in blocks]
    nugget = 0.0 if periods[0].study else median("nugget", blocks[0])
    return {"first_hour": ("segment", starts), "range": ("segment", ranges), "nugget": nugget}


def further(year: xr.Dataset, readings: xr.DataArray | None, times: pd.DatetimeIndex, seed: int) -> xr.Dataset:
    """See `Model.extend`. `readings` are of temperature."""
    year, rng, terms = year.compute(), generator(seed, "forecast", str(times[0])), harmonics(times)
    rho, km = year["persistence"].values, distances(*[year["position"].values] * 2)

    def run(state: np.ndarray, rho: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        for shock in shocks:
            shock += rho * state
            state = shock
        return shocks

    normals = rng.standard_normal((len(times), *year["last_paths"].shape))
    level, coefficient = run(year["last_paths"].values, rho[-2:], year["path_sd"].values * normals).swapaxes(0, 1)
    cycle = year["mean_cycle"].values
    more: dict[str, Any] = {}
    common = level + terms @ cycle
    for part in parts_of(year, -1):
        matrix = part.covariance(km) if not year["nugget"] else _with_twins(part.covariance(km), km, year)
        field, root = 0, square_root(matrix) * part.moves
        for each in part.components:
            shocks = root @ rng.standard_normal((len(times), *year["last_states"].shape[1:]))
            states = run(year["last_states"].values[each], rho[each], shocks)
            field = field + states * (terms @ year["weights"].values[-1, each])[:, None]
        more |= split_draws(part.name, np.swapaxes(field, 0, 1))
    if readings is not None:
        warmth = temperature.further(year, readings, len(times), rng)
        more |= {str(name): (each.dims, each.values) for name, each in warmth.data_vars.items()}
        more["pieces"] = ("piece", "time"), (pieces := temperature.pieces(warmth))
        common += coefficient * (warmth["temperature_common"].values - pieces[0, :, None])
    paths = {"common": common, "level": level + cycle[0], "coefficient": coefficient}
    return extended(
        year, times, more | {name: (("time", "draw"), each.astype(np.float32)) for name, each in paths.items()}
    )


def _with_twins(matrix: np.ndarray, km: np.ndarray, year: xr.Dataset) -> np.ndarray:
    """Two monitors at one place each have their own nugget."""
    return matrix - float(year["nugget"]) * ((km == 0) - np.eye(len(km)))


def tables(year: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The smoothed states, on the square-root scale."""
    times, paths = year.indexes["time"], {"level": "level"}
    paths |= {"coefficient": "coefficient", "temperature_slope": "lapse_per_km"} if "pieces" in year else {}
    states = pd.DataFrame({"time": times})
    for name, label in paths.items():
        states[label], states[f"{label}_sd"] = year[name].values.mean(axis=1), year[name].values.std(axis=1, ddof=1)
    mean, sites = year["amplitude_mean"].values, year["site_id"].values
    if "cycle_weights" in year:  # the part of a site's lasting cycle that is in phase
        shared, own = year["mean_cycle"].values.mean(axis=1)[1:].reshape(2, 2), year["cycle_weights"].values[:, 1:]
        mean = mean + np.einsum("sjk,jk->js", own.reshape(-1, 2, 2), shared / np.linalg.norm(shared, axis=1)[:, None])
    amplitudes = pd.DataFrame({"time": times.repeat(len(sites)), "site": np.tile(sites, len(times))})
    for cycle, hours in enumerate((24, 12)):
        amplitudes[f"amplitude_{hours}"] = mean[:, cycle].ravel()
        amplitudes[f"amplitude_{hours}_sd"] = year["amplitude_sd"].values[:, cycle].ravel()
    ranges = pd.DataFrame({"start": times[year["first_hour"].values], "range": year["range"].values})
    return {"states": states, "amplitudes": amplitudes, "ranges": ranges}
