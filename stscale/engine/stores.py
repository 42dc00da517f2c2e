"""Zarr stores that say what they are, what made them, and whether they are finished."""

import contextlib
import hashlib
import json
import os
import shutil
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from stscale.errors import InputError

FORMAT = 1
_CHUNK_BYTES = 2 * 2**20

Kind = Literal["observations", "fit", "prediction", "validation"]
PathLike: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class Output:
    """Where a result goes, and what may happen to one that is already there."""

    path: Path
    overwrite: bool = False
    reuse: bool = False
    """Accept a finished store that the same inputs made, as a study does."""

    @classmethod
    def of(cls, store: "PathLike | Output", overwrite: bool) -> "Output":
        if isinstance(store, Output):
            return store
        if "://" in str(store):
            raise InputError(f"{store} is not on a file system; give a path")
        # Workers need not share the client's working directory.
        return cls(Path(store).expanduser().resolve(), overwrite)

    def check(self, kind: Kind, digest: str | None = None) -> Literal["new", "resume", "finished"]:
        """What writing here would mean, or an error if it would do harm. Touches nothing.

        Without a digest, only what can be told before the inputs are read is refused.
        """
        if self.path.suffix != ".zarr":
            raise InputError(f"{self.path} must end in .zarr; rename it")
        if not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir())):
            return "new"
        stamp = read_stamp(self.path)
        if stamp.get("stscale_kind") != kind or _has_foreign_files(self.path):
            raise InputError(f"{self.path} exists and is not just a store of {kind} from stscale; choose another path")
        finished, same = stamp["stscale_finished"], digest in (None, stamp["stscale_digest"])
        if self.overwrite:
            return "new"
        if same and (self.reuse or not finished):
            return "finished" if finished else "resume"
        reason = "" if finished and not self.reuse else " and was made from other data or settings"
        raise InputError(f"{self.path} exists{reason}; choose another path, or replace it with --overwrite")

    def claim(self, kind: Kind, digest: str, attributes: dict[str, Any]) -> bool:
        """Start the store or resume it. Returns whether it is finished already."""
        state = self.check(kind, digest)
        if state == "new":
            stamp = {"kind": kind, "format": FORMAT, "version": version("stscale"), "digest": digest, "finished": 0}
            with writing(self.path):
                _empty(self.path)
                root = zarr.create_group(self.path, zarr_format=3)
                root.attrs.update(attributes | {f"stscale_{key}": value for key, value in stamp.items()})
        return state == "finished"

    def check_file(self) -> None:
        """Refuse to put a single file where something is, unless that is a file and may be replaced."""
        if self.path.is_dir():
            raise InputError(f"{self.path} is a directory; choose another path")
        if self.path.exists() and not self.overwrite:
            raise InputError(f"{self.path} exists; choose another path, or replace it with --overwrite")

    @contextlib.contextmanager
    def replacing(self) -> Iterator[Path]:
        """A path to write a single file to. It takes the output's place once it is whole."""
        partial = self.path.with_name(f".{self.path.stem}.{os.getpid()}.partial{self.path.suffix}")
        try:
            with writing(self.path):
                self.path.parent.mkdir(parents=True, exist_ok=True)
                yield partial
            partial.replace(self.path)
        finally:
            if partial.exists():
                partial.unlink()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a path that cannot be written as the user's to mend."""
    try:
        yield
    except (PermissionError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None


def digest_of(*parts: Any) -> str:
    """A fingerprint of arrays, Datasets (without their attributes) and anything JSON can hold."""
    digest = hashlib.blake2b(digest_size=16)
    for part in parts:
        if isinstance(part, xr.Dataset):
            part = {name: digest_of(part[name].values) for name in sorted(map(str, part.variables))}
        if isinstance(part, np.ndarray) and part.dtype.kind in "fiubM":
            values = part.astype("datetime64[s]").view("i8") if part.dtype.kind == "M" else part
            # NaN has many bit patterns.
            digest.update(f"{part.shape}".encode())
            for piece in np.array_split(values.ravel(), values.size // 2**20 + 1):
                digest.update(np.nan_to_num(piece.astype(float), nan=-1e300))
        else:
            digest.update(
                json.dumps(
                    part.tolist() if isinstance(part, np.ndarray) else part, sort_keys=True, default=str
                ).encode()
            )
    return digest.hexdigest()


def read_stamp(path: Path) -> dict[str, Any]:
    """The attributes of a group, or none if there is no readable group."""
    try:
        return dict(json.loads((path / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def finished_stamp(path: Path, kind: Kind) -> dict[str, Any]:
    """The attributes of a store that is fit to read as `kind`."""
    stamp = read_stamp(path)
    if not path.exists():
        raise InputError(f"{path} does not exist; check the path")
    if stamp.get("stscale_kind") != kind:
        found = f"a store of {stamp['stscale_kind']}" if "stscale_kind" in stamp else "not a store from stscale"
        raise InputError(f"{path} is {found}; give a store of {kind}")
    if stamp["stscale_format"] > FORMAT:
        raise InputError(f"{path} was written by a newer stscale ({stamp['stscale_version']}); upgrade")
    if not stamp["stscale_finished"]:
        raise InputError(f"{path} is unfinished; run the command that began it again, and it will resume")
    return stamp


def finish(path: Path, consolidate: bool = False) -> None:
    """Mark a group as whole. Unwritten chunks read as blanks, so this mark is the only evidence."""
    if consolidate:
        with warnings.catch_warnings():
            # Plain `xarray.open_zarr` warns without consolidated metadata, and Zarr warns on writing it.
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(path)
    zarr.open_group(path, mode="r+").attrs["stscale_finished"] = 1


def write(dataset: xr.Dataset, path: Path) -> None:
    """Make a Dataset the content of a group, in checksummed chunks. Dask arrays get only their metadata."""
    encodings = {name: _encoding(variable) for name, variable in dataset.variables.items()}
    dataset = dataset.drop_encoding().assign_attrs(read_stamp(path))
    for child in path.glob("*/") if path.exists() else ():
        shutil.rmtree(child)
    dataset.to_zarr(path, mode="a", encoding=encodings, zarr_format=3, consolidated=False, compute=False)


def open_group(path: Path, **options: Any) -> xr.Dataset:
    """A group as a Dataset that reads its arrays on use."""
    dataset = xr.open_dataset(path, engine="zarr", consolidated=False, zarr_format=3, **options)
    return dataset[sorted(map(str, dataset.variables))]  # Zarr lists them in a different order each time


def without_stamp(dataset: xr.Dataset) -> xr.Dataset:
    """A Dataset that does not pass for a store of ours if the user saves it."""
    kept = {key: value for key, value in dataset.attrs.items() if not key.startswith("stscale_")}
    return dataset.drop_attrs(deep=False).assign_attrs(kept)


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    """Chunks of a few MB along the first dimension. Arrays of bytes are draws, and do not compress."""
    is_noise = variable.dtype == np.int8
    encoding: dict[str, Any] = {"compressors": (Crc32cCodec(),) if is_noise else (ZstdCodec(level=1), Crc32cCodec())}
    if variable.chunks is not None:
        encoding["fill_value"] = np.nan
    elif variable.ndim and variable.size:
        rows = np.clip(_CHUNK_BYTES * len(variable) // variable.nbytes, 1, len(variable))
        encoding["chunks"] = (int(rows), *variable.shape[1:])
    return encoding


def _has_foreign_files(path: Path) -> bool:
    """Whether someone has put their own things in a store. Hidden files and half-written metadata do not count."""

    def is_foreign(entry: Path) -> bool:
        if entry.is_dir():
            return any(entry.iterdir()) and not any(entry.glob("zarr.*"))
        return not entry.name.startswith((".", "zarr."))

    return any(map(is_foreign, path.iterdir()))


def _empty(path: Path) -> None:
    """Remove a store, so that being cut short leaves one that is ours and unfinished."""
    if read_stamp(path):
        zarr.open_group(path, mode="r+").attrs.update(stscale_finished=0, stscale_digest="")
        for child in path.glob("*/"):
            shutil.rmtree(child)
        (path / "zarr.json").unlink()
