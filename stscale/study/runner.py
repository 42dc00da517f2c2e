"""Running a study. Each stage is skipped if the same inputs have already finished it."""

from pathlib import Path
from typing import Any

import xarray as xr

from stscale.data.fetching import fetch
from stscale.data.regions import is_box
from stscale.data.schema import describe
from stscale.data.seasons import calendar
from stscale.engine.checking import check
from stscale.engine.clusters import Cluster
from stscale.engine.delivery import check_room, save
from stscale.engine.exports import write_tables
from stscale.engine.fitting import fit
from stscale.engine.future import Future
from stscale.engine.observations import read, save_observations
from stscale.engine.plans import Plan
from stscale.engine.predicting import forecast
from stscale.engine.stores import Output, PathLike
from stscale.engine.validating import splits, validate
from stscale.errors import InputError
from stscale.models.base import Model
from stscale.models.catalogue import as_model
from stscale.products.catalogue import as_products
from stscale.report.text import describe_checks, describe_prediction, describe_scores
from stscale.study import subnetworks
from stscale.study.comparison import compare
from stscale.study.file import Data, Study

_STORES = {
    "observations": "observations.zarr",
    "fit": "fit.zarr",
    "prediction": "maps.zarr",
    "validation": "scores.zarr",
}


def run(
    study: PathLike,
    *,
    data: PathLike | None = None,
    output: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Path:
    """Read, fit, predict and validate as a TOML file says, printing each result. Returns the output folder.

    Args:
        study: the file.
        data, output: folders to use in place of the file's.
        workers, scheduler: a cluster to use in place of the file's.
        overwrite: redo every stage, replacing what is there.
        progress: show progress on standard error.
    """
    path = Path(study).expanduser()
    plan = Study.read(path)
    source = Path(data or path.parent / Path(plan.data.folder).expanduser()).expanduser()
    folder = Output.of(output or path.parent / Path(plan.output or path.stem).expanduser(), overwrite).path
    stores = {kind: Output(folder / name, overwrite, reuse=True) for kind, name in _STORES.items()}
    picture = Output(folder / "map.png", overwrite or stores["prediction"].path.exists())
    comparison = Output(folder / "comparison.csv", picture.overwrite)
    checks = Output(folder / "checks", overwrite or stores["fit"].path.exists())
    cluster = Cluster(workers=workers, scheduler=scheduler) if workers is not None or scheduler else plan.cluster
    model = _model(plan.model)
    compared = [_model(each) for each in plan.compare.models] if plan.compare else []

    # Whatever can be refused is refused before anything is written, and so before the long fit.
    obs = _observations(plan.data, source, progress)
    model.plan(obs, plan.seed)
    for kind, store in stores.items():
        store.check(kind)  # type: ignore[arg-type]
    if plan.predict:
        options = _located(plan.predict.model_dump(), source)
        if isinstance(options["population"], dict):
            options["population"] = {year: source / file for year, file in options["population"].items()}
        if census := options.pop("census"):
            if options["population"]:
                raise InputError("[predict] has both a population and a census; choose one")
            options["population"] = fetch("census", census, progress=progress)[0]
        grid, points = options.pop("grid"), options.pop("at")
        offered = {key: options.pop(key) for key in ("standard", "threshold", "of", "between", "months", "hours")}
        products = as_products(options.pop("products"), **offered)
        prediction = Plan.of(model, obs, calendar(obs), grid or points, products, seed=plan.seed, **options)
        check_room(prediction, stores["prediction"])
        picture.check_file()
        if compared:
            comparison.check_file()
    if plan.validation:
        scoring = _located(plan.validation.model_dump(), source)
        rivals = [model, *(_model(each) for each in scoring.pop("models") if each != model.name)]
        if scoring["origins"] and "models" not in plan.validation.model_fields_set:
            rivals = [model]
        splits(obs, scoring["holdout"], scoring["folds"], scoring["origins"], plan.seed)
        if plan.predict and scoring["standard"] is None and scoring["threshold"] is None:
            scoring |= plan.predict.model_dump(include={"standard", "threshold"})
        as_products("design-value", standard=scoring["standard"], threshold=scoring["threshold"])
    if plan.forecast:
        ahead = _located(plan.forecast.model_dump(), source)
        Future.of(model, obs, ahead["ahead"], ahead["weather"])
    if plan.subnetworks:
        groups = subnetworks.choose(obs, plan.subnetworks, plan.seed)
        contenders = [_model(each) for each in plan.subnetworks.models]

    with cluster.connect():
        save_observations(obs, stores["observations"])
        print(describe(obs), end="\n\n")
        fitted = fit(obs, model, store=stores["fit"], seed=plan.seed, progress=progress)
        print(fitted, end="\n\n")
        if plan.checks:
            tables = check(fitted, seed=plan.seed, progress=progress)
            write_tables(tables, checks)
            print(describe_checks(tables), end="\n\n")
        if plan.predict:
            maps = save(prediction, fitted, stores["prediction"], progress)
            print(describe_prediction(maps), end="\n\n")
            if prediction.recipe.products:
                _draw(maps, obs, f"{plan.title or path.stem} ({model.name})", picture)
            if compared:
                print(compare(model, maps, compared, obs, prediction, comparison), end="\n\n")
        if plan.forecast:
            store = Output(folder / "forecast.zarr", overwrite, reuse=True)
            future = forecast(fitted, seed=plan.seed, store=store, progress=progress, **ahead)
            print(describe_prediction(future), end="\n\n")
        if plan.subnetworks:
            scores = subnetworks.score(groups, contenders, plan.seed, Output(folder, overwrite), progress)
            print(describe_scores(scores), end="\n\n")
        if plan.validation:
            scores = validate(obs, rivals, seed=plan.seed, store=stores["validation"], progress=progress, **scoring)
            print(describe_scores(scores), end="\n\n")
    print(f"Wrote {folder}")
    return folder


def _observations(data: Data, folder: Path, progress: bool) -> xr.Dataset:
    options = _located(data.model_dump(exclude={"folder", "files", "source", "weather_source"}), folder)
    files = _matching(data.files, folder)
    if data.source:
        files += fetch("aqs", data.years, hourly=data.source == "aqs-hourly", progress=progress)
    if data.weather_source:
        fetched = fetch(data.weather_source, data.years, region=options["region"], progress=progress)
        options["weather"] = [*(options["weather"] or ()), *fetched]
    return read(files, **options)


def _model(given: str | dict[str, Any]) -> Model:
    settings = {"name": given} if isinstance(given, str) else dict(given)
    return as_model(settings.pop("name", None), settings)


def _matching(patterns: list[str] | str, folder: Path) -> list[Path]:
    files = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        exact = folder / Path(pattern).expanduser()
        found = [exact] if exact.exists() else sorted(Path(exact.anchor).glob(str(exact.relative_to(exact.anchor))))
        if not found:
            raise InputError(f"no file matches {exact}; mend the study, or name the data's folder with --data")
        files += found
    return files


def _located(options: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The options, with those that name a file turned into paths."""
    single = ("sites", "weather_sites", "region", "at", "holdout", "population", "exclude")
    names = [key for key in single if isinstance(options.get(key), str)]
    options = options | {
        key: _matching(options[key], folder) or None for key in ("covariates", "weather") if key in options
    }
    return options | {key: folder / Path(options[key]).expanduser() for key in names if not is_box(options[key])}


def _draw(maps: xr.Dataset, obs: xr.Dataset, title: str, picture: Output) -> None:
    from stscale.report.maps import overview  # matplotlib is slow to import

    with picture.replacing() as partial:
        overview(maps, obs, title).savefig(partial, dpi=110)
