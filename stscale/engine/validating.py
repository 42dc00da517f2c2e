"""Scoring models on monitors that they were not shown."""

import json
import os
import uuid
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Literal, cast

import numpy as np
import pandas as pd
import xarray as xr
from dask.delayed import Delayed

from stscale.data import schema
from stscale.data.seasons import calendar
from stscale.data.sites import read_ids
from stscale.data.standards import COMPLETE
from stscale.engine import steps, stores
from stscale.engine.plans import draws_of
from stscale.engine.recipes import reduce_season
from stscale.engine.running import compute, literal, task
from stscale.engine.scoring import COLUMNS, Scored, score_table
from stscale.engine.stores import Output, PathLike
from stscale.errors import InputError, some, whole_number
from stscale.kernels.random import generator
from stscale.models.base import Block, Model, Request, year_step
from stscale.models.catalogue import as_model, labelled
from stscale.products.catalogue import as_products
from stscale.products.ozone import DesignValue, FourthHighest
from stscale.products.scores import SCORES, tally
from stscale.spatial.locations import Locations


def validate(
    obs: xr.Dataset,
    models: Sequence[Model | str] | Model | str,
    *,
    holdout: PathLike | Iterable[str] | None = None,
    folds: int | Literal["loo"] | None = None,
    standard: str | int | None = None,
    threshold: float | None = None,
    by_year: bool = False,
    draws: int | None = None,
    seed: int = 0,
    store: PathLike | Output | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Fit each model without some sites, predict what those monitors read, and score it.

    Returns a row for each `model` and `quantity` (daily, fourth-highest, design-value) that has cases:
    their number `n`; `rmse`, `mae`, `bias` and `crps` in ppb; and the `coverage` and mean `width` of 95%
    intervals; the mean predictive `sd`; and for annual values `rmdse`, the root median squared error.
    Annual values count where a site reported 75% of the season, and use only its days.

    With design values comes a row for `nonattainment`, with its `brier` score and its `reliability`: a list of
    records that compare the mean `predicted` probability with the `observed` share, for each range of probabilities.

    Args:
        obs: observations, from `read`.
        models: models, or their names.
        holdout: the ids of the sites to hold out, or a file of them.
        folds: instead, hold out every site once: in this many random groups, or "loo" for one at a time.
        standard, threshold: what `nonattainment` is judged against, as in `DesignValue`. By default, 2015.
        by_year: give each `year` its own rows.
        draws: how many predictive draws, 200 by default.
        seed: for the folds, the fits and the draws.
        store: a path ending in .zarr, to save the scores in.
        overwrite: replace scores that are in `store`.
        progress: show progress on standard error.
    """
    obs, seed = schema.checked(obs).dropna("time", how="all", subset=["ozone"]), whole_number("seed", seed, 0)
    chosen = labelled([as_model(model) for model in ([models] if isinstance(models, Model | str) else models)])
    requests = {label: Request(draws_of(model, draws), seed, as_monitor=True) for label, model in chosen.items()}
    groups = split_sites(obs, holdout, folds, seed)
    rule = cast(DesignValue, as_products(DesignValue.name, standard=standard, threshold=threshold)[0])
    for model in chosen.values():
        model.needs(obs)
    settings = {label: model.model_dump() for label, model in chosen.items()}
    digest = stores.digest_of(
        obs, settings, [group.tolist() for group in groups], rule.model_dump(), by_year, draws, seed
    )
    output = None if store is None else Output.of(store, overwrite)
    if output and output.check("validation", digest) == "finished":
        table = stores.open_group(output.path).to_dataframe().reset_index(drop=True)
        table = table[[name for name in COLUMNS if name in table]]
        return table.assign(reliability=table["reliability"].map(json.loads))

    token = uuid.uuid4().hex
    whole, scoring = literal(f"observations-{token}", obs), {}
    fitting: list[Delayed] = []
    for fold, held in enumerate(groups):
        training, name = _without(held, obs), f"{token}-{fold}"
        shown = task(f"training-{name}", partial(_without, held), whole)
        if lost := calendar(obs).keys() - calendar(training).keys():
            raise InputError(
                f"only held-out sites have readings in {some(sorted(lost))}; hold out others, or drop the year"
            )
        for label, model in chosen.items():
            tasks = steps.in_memory(model.steps(training, seed), shown, f"{name}-{label}")
            fitting += tasks.values()
            for year in calendar(training):
                score = partial(_score_season, model, requests[label], held)
                scoring[label, fold, year] = task(f"score-{name}-{label}-{year}", score, whole, tasks[year_step(year)])
    results = compute(list(scoring.values()), "Validating" if progress else None, watch=fitting)
    table = score_table(dict(zip(scoring, results, strict=True)), rule, by_year)
    if output:
        about = {"settings": json.dumps(settings), "seed": seed, "folds": len(groups), **rule.events()}
        output.claim("validation", digest, about)
        flat = table.assign(reliability=table["reliability"].map(json.dumps))
        stores.write(xr.Dataset({name: ("row", column.to_numpy()) for name, column in flat.items()}), output.path)
        stores.finish(output.path, consolidate=True)
    return table


def split_sites(
    obs: xr.Dataset, holdout: PathLike | Iterable[str] | None, folds: int | str | None, seed: int
) -> list[np.ndarray]:
    """The positions of the sites that each fold holds out."""
    if (holdout is None) == (folds is None):
        raise InputError("validation needs sites to hold out; give either a holdout or a number of folds")
    sites = obs.indexes["site"]
    if holdout is not None:
        ids = pd.Index(read_ids(Path(holdout)) if isinstance(holdout, str | os.PathLike) else list(map(str, holdout)))
        if len(unknown := ids.difference(sites)):
            raise InputError(f"held-out site {some(unknown)} is not in the observations; check ids and leading zeros")
        if not 0 < ids.nunique() < len(sites):
            raise InputError(f"the holdout has {ids.nunique()} of the {len(sites)} sites; list some and not all")
        return [np.flatnonzero(sites.isin(ids))]
    count = len(sites) if folds == "loo" else whole_number("folds", folds, 2)  # type: ignore[arg-type]
    if not 2 <= count <= len(sites):
        raise InputError(f"{len(sites)} sites cannot make {folds} folds; ask for fewer, or add sites")
    shuffled = generator(seed, "folds").permutation(sites.argsort())
    return [np.sort(group) for group in np.array_split(shuffled, count)]


def _without(held: np.ndarray, obs: xr.Dataset) -> xr.Dataset:
    return obs.drop_isel(site=held)


def _score_season(model: Model, request: Request, held: np.ndarray, obs: xr.Dataset, year: xr.Dataset) -> Scored:
    hidden, fourth, daily = obs.isel(site=held), FourthHighest(), np.zeros(len(SCORES))
    readings = np.ascontiguousarray(hidden["ozone"].reindex(time=year["time"].values).values.T, np.float32)

    def score(block: Block) -> None:
        daily[:] += tally(block.ozone, readings[block.targets, block.days])
        block.ozone[np.isnan(readings[block.targets, block.days])] = np.nan

    locations = Locations(schema.lonlat(hidden), hidden[list(model.needs(hidden))])
    predicted = reduce_season(model, year, locations, request, [fourth], score)[fourth]
    observed = fourth.reduction(len(held), 1)
    observed.add(slice(None), readings[:, :, None])
    complete = np.isfinite(readings).mean(axis=1) >= COMPLETE
    return Scored(daily, predicted, np.where(complete, observed.result()[:, 0], np.nan))
