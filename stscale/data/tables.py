"""Delimited text, plain or compressed, as columns of text that are converted on request."""

import codecs
import csv
import gzip
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from stscale.data.names import simplify
from stscale.errors import InputError, StscaleWarning, some

BLANKS = ("", "na", "n/a", "nan", "null", "none", ".")
_DATE_FORMATS = ("ISO8601", "%m/%d/%Y", "%m/%d/%y", "%m/%d/%Y %H:%M", "%m/%d/%y %H:%M")


@dataclass(frozen=True)
class Table:
    """One delimited file. Columns are parsed only when asked for."""

    name: str
    header: tuple[str, ...]
    separator: str
    body: bytes

    def find(self, *names: str) -> str | None:
        """The header that matches the first of `names` that is there."""
        for name in names:
            matches = [header for header in self.header if simplify(header) == simplify(name)]
            if len(matches) > 1:
                raise InputError(f"{self.name} has {len(matches)} columns named '{name}'; keep one")
            if matches:
                return matches[0]
        return None

    def select(
        self, required: Mapping[str, Sequence[str]], optional: Mapping[str, Sequence[str]] | None = None
    ) -> pd.DataFrame:
        """Columns of stripped text. Each mapping goes from our name to the headers it may have."""
        found = {ours: self.find(*theirs) for ours, theirs in {**required, **(optional or {})}.items()}
        for ours, theirs in required.items():
            if found[ours] is None:
                raise InputError(
                    f"{self.name} has no column '{theirs[0]}' (it has {some(self.header, 8)}); add or rename one"
                )
        positions = {ours: str(self.header.index(header)) for ours, header in found.items() if header is not None}
        columns = self._parse(sorted(set(positions.values())))
        return pd.DataFrame({ours: columns[at].to_pandas().str.strip() for ours, at in positions.items()})

    def numbers(self, text: pd.Series) -> np.ndarray:
        """A selected column as floats, NaN where it is blank."""
        codes, distinct = pd.factorize(text)
        values = pd.to_numeric(pd.Series(distinct), errors="coerce").to_numpy(float)
        wrong = ~np.isfinite(values) & ~distinct.str.lower().isin(BLANKS)
        self.refuse(text, wrong[codes], "is not a number; correct it or leave it blank")
        return values[codes]

    def times(self, text: pd.Series) -> np.ndarray:
        """A selected column as datetimes. Dates with slashes are month first, as EPA writes them."""
        codes, distinct = pd.factorize(text)
        zoned = distinct.str.contains(r":\d\d(?:\.\d+)?\s*(?:Z|[+-]\d\d:?(?:\d\d)?)$")
        self.refuse(text, zoned[codes], "has a time zone; give local standard time without one")
        has_day = distinct.str.contains(r"^(?:\d{8}|\d+[-/]\d+[-/]\d+)")
        values = pd.Series(pd.NaT, index=distinct, dtype="datetime64[s]")
        for pattern in _DATE_FORMATS:
            waiting = distinct[values.isna().to_numpy() & has_day]
            parsed = pd.to_datetime(waiting, format=pattern, errors="coerce")
            values[waiting] = parsed.where((parsed.year >= 1900) & (parsed.year < 2200)).as_unit("s")
        self.refuse(text, values.isna().to_numpy()[codes], "is not a date; write it as 2019-07-31 or 7/31/2019")
        return values.to_numpy()[codes]

    def refuse(self, text: pd.Series, wrong: np.ndarray | pd.Series, complaint: str) -> None:
        """Raise an error that points at the first `wrong` cell of a selected column, if there is one."""
        if np.any(wrong):
            row = text.index[np.argmax(wrong)]
            raise InputError(f"{self.name}, data row {row + 1}: {text.name} {text[row][:40]!r} {complaint}")

    def _parse(self, wanted: list[str]) -> pa.Table:
        if not self.body.strip():
            return pa.table({at: pa.array([], pa.string()) for at in wanted})
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(self.body),
                pyarrow.csv.ReadOptions(column_names=list(map(str, range(len(self.header)))), use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, "string")),
            )
        except pa.ArrowInvalid as error:
            problem = " ".join(str(error).removeprefix("CSV parse error: ").split())[:140]
            raise InputError(
                f"{self.name} is not a whole table ({problem}); mend that row or get the file again"
            ) from None


def open_tables(path: Path) -> Iterator[Table]:
    """The table in a file, or each of those in a zip."""
    for name, content in _contents(path):
        text = _as_utf8(content, name).lstrip(b"\r\n")
        first, *rest = re.split(rb"\r\n|\r|\n", text, maxsplit=1)
        line = first.decode()
        if not line.strip() or line.lstrip().startswith(("<", "{")):
            raise InputError(f"{name} does not begin with a row of column names; give a CSV file")
        separator = max(",;\t|", key=line.count)
        header = next(csv.reader([line[:100_000]], delimiter=separator))
        # Spreadsheets save rows that hold only spaces and separators.
        body = re.sub(rb"\n[ \t%s]+(?=[\r\n]|\Z)" % separator.encode(), b"\n", b"\n".join([b"", *rest]))
        yield Table(name, tuple(cell.strip() for cell in header), separator, body)


def open_table(path: Path) -> Table:
    """The one table in a file."""
    tables = list(open_tables(path))
    if len(tables) > 1:
        raise InputError(f"{path} holds {len(tables)} files; unpack it and give the one that is meant")
    return tables[0]


def read_bytes(path: Path) -> bytes:
    """A file's content, or an error that says why there is none."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def read_text(path: Path) -> str:
    """A text file's content, in whichever encoding a table may have."""
    return _as_utf8(read_bytes(path), str(path)).decode()


def _contents(path: Path) -> Iterator[tuple[str, bytes]]:
    content = read_bytes(path)
    try:
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                for member in archive.namelist():
                    if not member.endswith("/") and not member.startswith("__MACOSX/"):
                        yield f"{path}:{member}", archive.read(member)
        else:
            yield str(path), gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}); download it again") from None


def _as_utf8(content: bytes, name: str) -> bytes:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        try:
            return content.decode("utf-16").encode()
        except UnicodeDecodeError:
            raise InputError(f"{name} is damaged or cut short; download it again") from None
    if b"\0" in content:
        raise InputError(f"{name} is not text; save it as CSV")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        content.decode()
    except UnicodeDecodeError:
        message = f"{name} is not UTF-8, and is read as Latin-1; if names look wrong, save it as UTF-8"
        warnings.warn(message, StscaleWarning, stacklevel=2)
        return content.decode("latin-1").encode()
    return content
