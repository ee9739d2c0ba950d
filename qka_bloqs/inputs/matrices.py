"""Matrices given inline or as a file."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from qka_bloqs.errors import InputError, invalid
from qka_bloqs.inputs.numbers import complex_number
from qka_bloqs.inputs.records import list_of
from qka_bloqs.inputs.text import MAX_FILE_BYTES, read_bytes, read_text

Matrix = tuple[tuple[complex, ...], ...]

MAX_DIMENSION = 256
MAX_LENGTH = MAX_ENTRIES = 4096

_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def paths_relative_to(folder: Path) -> Iterator[None]:
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def matrix(value: Any) -> Matrix:
    if isinstance(value, str | Path):
        value = _load((_folder.get() or Path()) / str(value).strip())
    if isinstance(value, np.ndarray) or scipy.sparse.issparse(value):
        _check_shape(value.shape)
        value = value if isinstance(value, np.ndarray) else value.toarray()
    rows = list_of(list_of(complex_number))(value)
    lengths = sorted({len(row) for row in rows})
    if len(lengths) > 1:
        raise invalid(value, f"has rows of lengths {lengths}; give every row the same length")
    _check_shape((len(rows), *(lengths or [0])))
    return rows


def vector(value: Any) -> tuple[complex, ...]:
    """A list, or a matrix read row by row."""
    if isinstance(value, str | Path):
        value = _load((_folder.get() or Path()) / str(value).strip())
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.size <= MAX_LENGTH:
        value = value.tolist()
    nested = not isinstance(value, list | tuple) or any(isinstance(item, list | tuple) for item in value)
    if nested and isinstance(value, list) and all(isinstance(row, list) and len(row) == 1 for row in value):
        value, nested = [row[0] for row in value], False
    entries = tuple(entry for row in matrix(value) for entry in row) if nested else list_of(complex_number)(value)
    if not 1 <= len(entries) <= MAX_LENGTH:
        raise invalid(f"{len(entries)} entries", f"a vector must have from 1 to {MAX_LENGTH} entries")
    return entries


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise invalid(shape, "is not the shape of a matrix; give rows and columns")
    if max(shape) > MAX_DIMENSION:
        raise invalid(shape, f"is a shape over the limit of {MAX_DIMENSION} rows or columns; use a lattice model")


def _load(path: Path) -> Any:
    loaders = {".csv": _csv, ".npy": _npy, ".npz": _npz, ".mtx": _matrix_market}
    suffix = path.suffix.lower()
    if suffix not in loaders:
        raise invalid(path.name, f"must be a list of rows, or a file ending in {', '.join(loaders)}")
    try:
        return loaders[suffix](path)
    except InputError:
        raise
    except (ValueError, OSError, EOFError, KeyError, MemoryError, csv.Error, zipfile.BadZipFile) as error:
        raise invalid(path.name, f"is not a valid {suffix} file ({error}); save it again") from None


def _npy(path: Path) -> Any:
    return np.load(io.BytesIO(read_bytes(path)), allow_pickle=False)


def _npz(path: Path) -> Any:
    data = read_bytes(path)
    if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_FILE_BYTES:
        raise invalid(path.name, f"unpacks to over {MAX_FILE_BYTES >> 20} MB; use a smaller matrix")
    archive = np.load(io.BytesIO(data), allow_pickle=False)
    if {"format", "shape"} <= set(archive.files):
        return scipy.sparse.load_npz(io.BytesIO(data))
    if len(archive.files) != 1:
        raise invalid(path.name, f"holds the arrays {archive.files}; save the matrix alone")
    return archive[archive.files[0]]


def _matrix_market(path: Path) -> Any:
    text = "\n".join(line.strip() for line in read_text(path).splitlines() if line.strip()) + "\n"
    _check_shape(scipy.io.mminfo(io.StringIO(text))[:2])
    return scipy.io.mmread(io.StringIO(text))


def _is_number(cell: str) -> bool:
    try:
        complex_number(cell)
    except InputError:
        return False
    return True


def _is_spoilt(text: str) -> bool:
    """Whether it starts with what stands for a number that is lost, and so is neither a comment nor a title."""
    return bool(re.match(r"(#[a-z/0]+[!?]|#?n/a|[-+]?(nan|inf|infinity)|\([\d.e+-]+\))(?:$|[,;\t|])", text, re.I))


def _csv(path: Path) -> list[list[str]]:
    lines = [line for line in read_text(path).splitlines() if line.strip(' \t,;"')]
    lines = [line for line in lines if _is_spoilt(line) or not line.startswith(("#", "sep="))]
    delimiter = next((mark for mark in ";\t|" if lines and mark in lines[-1].strip()), ",")
    if lines and delimiter == "," and "," not in lines[-1] and " " in lines[-1].strip() and not _is_number(lines[-1]):
        delimiter, lines = " ", [line.strip() for line in lines]  # as numpy.savetxt writes
    rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
    if delimiter != ",":
        cells = [cell for row in rows for cell in row if re.fullmatch(r"[-+\d.,eEij ()]+", cell)]
        if any("," in cell for cell in cells) and any("." in cell for cell in cells):
            raise invalid(path.name, "has both commas and points in its numbers; use one decimal mark and no grouping")
        rows = [[cell.replace(",", ".") for cell in row] for row in rows]
    while rows and not any(_is_number(cell) or _is_spoilt(cell) for cell in rows[0]):  # titles and headers
        rows.pop(0)
    while rows and all(row and not row[-1] for row in rows):  # a delimiter that ends each line
        rows = [row[:-1] for row in rows]
    if not rows:
        raise invalid(path.name, "holds no numbers; write one row of the matrix on each line")
    return rows
