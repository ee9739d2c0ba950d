"""Matrices given inline or as a file."""

from __future__ import annotations

import csv
import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import scipy.sparse

from qka_bloqs.classical.sparse import SparseMatrix
from qka_bloqs.errors import InputError, invalid
from qka_bloqs.inputs.numbers import complex_number, natural_number
from qka_bloqs.inputs.records import list_of, table
from qka_bloqs.inputs.text import MAX_FILE_BYTES, read_bytes, read_text

Matrix = tuple[tuple[complex, ...], ...]

#: The limits of a matrix that is held entry by entry, and those of a sparse one or a vector.
MAX_DIMENSION, MAX_ENTRIES = 256, 4096
MAX_LENGTH = 2**22

_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def paths_relative_to(folder: Path) -> Iterator[None]:
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def _path(value: str | Path) -> Path:
    return (_folder.get() or Path()) / str(value).strip()


def _numeric(values: Any) -> Any:
    """An array's entries, checked at once."""
    entries = values.data if scipy.sparse.issparse(values) else values
    if entries.dtype.kind not in "iufc":
        raise invalid(str(entries.dtype), "is not a type of number; save an array of real or complex numbers")
    if not np.isfinite(entries).all():
        raise invalid(
            complex(entries[~np.isfinite(entries)].flat[0]).real, "is among the entries, which must be finite"
        )
    return values


def _rows(value: Any) -> Any:
    """An array, dense or sparse, from any form of a matrix."""
    if isinstance(value, Mapping):
        return _listed(table(value))
    if scipy.sparse.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "iufc"):
        _check_shape(value.shape, MAX_LENGTH)
        return _numeric(scipy.sparse.coo_array(value) if scipy.sparse.issparse(value) else np.asarray(value))
    rows = list_of(list_of(complex_number))(value)
    lengths = sorted({len(row) for row in rows})
    if len(lengths) > 1:
        raise invalid(value, f"has rows of lengths {lengths}; give every row the same length")
    return np.array(rows, complex).reshape(len(rows), *(lengths or [0]))


def _listed(keys: dict[str, Any]) -> Any:
    mend = "must have `shape`, and lists `rows`, `columns` and `values` of one length, with places that count from 0"
    if set(keys) != {"shape", "rows", "columns", "values"}:
        raise invalid(list(keys), mend)
    shape, rows, columns = (list_of(natural_number)(keys[name]) for name in ("shape", "rows", "columns"))
    _check_shape(shape, MAX_LENGTH)
    values = np.array(list_of(complex_number)(keys["values"]), complex)
    if (
        not len(rows) == len(columns) == len(values)
        or max(rows, default=-1) >= shape[0]
        or max(columns, default=-1) >= shape[1]
    ):
        raise invalid(list(shape), mend)
    return scipy.sparse.coo_array((values, (np.array(rows, int), np.array(columns, int))), shape)


def _dense(values: Any) -> Any:
    return np.asarray(values.toarray() if scipy.sparse.issparse(values) else values, complex)


def matrix(value: Any) -> Matrix:
    values = _rows(_load(_path(value)) if isinstance(value, str | Path) else value)
    _check_shape(values.shape, MAX_DIMENSION)
    return tuple(map(tuple, _dense(values).tolist()))


def any_matrix(value: Any) -> Matrix | SparseMatrix:
    """Rows if it is small, and otherwise a sparse matrix."""
    if isinstance(value, SparseMatrix):
        return value
    source = str(_path(value)) if isinstance(value, str | Path) else None
    values = _rows(_load(Path(source)) if source else value)
    if max(values.shape) <= MAX_DIMENSION and np.count_nonzero(_dense(values)) <= MAX_ENTRIES:
        return matrix(values)
    return SparseMatrix(values, source)


def vector(value: Any) -> tuple[complex, ...]:
    """A list, or a matrix read row by row."""
    if isinstance(value, str | Path):
        value = _load(_path(value))
    if isinstance(value, list | tuple) and not any(isinstance(item, list | tuple) for item in value):
        is_read = all(type(item) is complex for item in value)
        values = _numeric(np.array(value if is_read else list_of(complex_number)(value), complex))
    else:
        values = _rows(value.reshape(1, -1) if getattr(value, "ndim", 0) == 1 else value)
    if not 1 <= (length := math.prod(values.shape)) <= MAX_LENGTH:
        raise invalid(f"{length} entries", f"a vector must have from 1 to {MAX_LENGTH:,} entries")
    return tuple(_dense(values).ravel().tolist())


def array(value: Any, name: str) -> Any:
    """A dense vector or matrix from Python, which may be QuTiP's."""
    value = value.full() if hasattr(value, "full") else value
    try:
        if getattr(value, "ndim", 0) == 1 or (isinstance(value, list | tuple) and np.ndim(value[:1]) == 1):
            return np.array(vector(value))
        values = _rows(value)
        _check_shape(values.shape, MAX_ENTRIES)
        return _dense(values)
    except InputError as error:
        raise error.under(name) from None


def _check_shape(shape: tuple[int, ...], limit: int) -> None:
    if len(shape) != 2:
        raise invalid(shape, "is not the shape of a matrix; give rows and columns")
    if max(shape) > limit:
        raise invalid(
            shape, f"is a shape over the limit of {limit:,} rows or columns; use a smaller matrix, or a lattice model"
        )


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
        _check_shape(tuple(archive["shape"].tolist()), MAX_LENGTH)
        sparse = scipy.sparse.load_npz(io.BytesIO(data))
        if hasattr(sparse, "check_format"):  # SciPy trusts the indices otherwise
            sparse.check_format(full_check=True)
        return sparse
    if len(archive.files) != 1:
        raise invalid(path.name, f"holds the arrays {archive.files}; save the matrix alone")
    return archive[archive.files[0]]


def _matrix_market(path: Path) -> Any:
    text = "\n".join(line.strip() for line in read_text(path).splitlines() if line.strip()) + "\n"
    *shape, entries = scipy.io.mminfo(io.StringIO(text))[:3]
    _check_shape(tuple(shape), MAX_LENGTH)
    if entries > 2 * len(text):
        raise invalid(path.name, f"declares {entries:,} entries and is too short to hold them; save it again")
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
