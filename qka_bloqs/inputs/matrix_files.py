"""The files that a matrix may come in."""

from __future__ import annotations

import csv
import io
import re
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import scipy.sparse

from qka_bloqs.errors import InputError, invalid
from qka_bloqs.inputs.numbers import complex_number
from qka_bloqs.inputs.text import MAX_FILE_BYTES, read_bytes, read_text

#: The most rows of a sparse matrix, and entries of a vector.
MAX_LENGTH = 2**22


def check_shape(shape: tuple[int, ...], limit: int) -> None:
    if len(shape) != 2:
        raise invalid(shape, "is not the shape of a matrix; give rows and columns")
    if max(shape) > limit:
        raise invalid(
            shape, f"is a shape over the limit of {limit:,} rows or columns; use a smaller matrix, or a lattice model"
        )


def load(path: Path) -> Any:
    loaders = {".csv": _csv, ".npy": _npy, ".npz": _npz, ".mtx": _matrix_market}
    suffix = path.suffix.lower()
    if suffix not in loaders:
        raise invalid(path.name, f"must be a list of rows, or a file ending in {', '.join(loaders)}")
    try:
        return loaders[suffix](path)
    except InputError:
        raise
    except (
        ValueError,
        OSError,
        EOFError,
        KeyError,
        TypeError,
        ArithmeticError,
        MemoryError,
        RuntimeError,
        SyntaxError,
        csv.Error,
        zipfile.BadZipFile,
        zlib.error,
        tokenize.TokenError,
    ) as error:
        raise invalid(path.name, f"is not a valid {suffix} file ({error}); save it again") from None


def _npy(path: Path) -> Any:
    return np.load(io.BytesIO(read_bytes(path)), allow_pickle=False)


def _npz(path: Path) -> Any:
    data = read_bytes(path)
    if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_FILE_BYTES:
        raise invalid(path.name, f"unpacks to over {MAX_FILE_BYTES >> 20} MB; use a smaller matrix")
    archive = np.load(io.BytesIO(data), allow_pickle=False)
    if {"format", "shape"} <= set(archive.files):
        check_shape(tuple(archive["shape"].tolist()), MAX_LENGTH)
        sparse = scipy.sparse.load_npz(io.BytesIO(data))
        if hasattr(sparse, "check_format"):  # SciPy trusts the indices otherwise
            sparse.check_format(full_check=True)
        return sparse
    if len(archive.files) != 1:
        raise invalid(path.name, f"holds the arrays {archive.files}; save the matrix alone")
    return archive[archive.files[0]]


def _matrix_market(path: Path) -> Any:
    text = "\n".join(line.strip() for line in read_text(path).splitlines() if line.strip()) + "\n"
    if "\0" in text:
        raise invalid(path.name, "holds characters that are not text; save it again")
    *shape, entries, layout, field, symmetry = scipy.io.mminfo(io.StringIO(text))
    check_shape(tuple(shape), MAX_LENGTH)
    if entries > 2 * len(text) or not min(shape) or (symmetry != "general" and shape[0] != shape[1]):
        raise invalid(
            path.name,
            f"declares a {symmetry} {shape[0]} × {shape[1]} matrix of {entries:,} entries, which it cannot hold; "
            "save it again",
        )
    # SciPy reads a number up to the first character that does not belong, and drops the rest of the line.
    count = 2 * (layout == "coordinate") + {"pattern": 0, "complex": 2}.get(field, 1)
    number = r"[-+]?\d+" if field.endswith("integer") else r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
    body = re.split(r"^[^%].*\n", text, maxsplit=1, flags=re.M)[1]
    if line := re.search(rf"^(?!{number}(?:[ \t]+{number}){{{count - 1}}}$).+", body, re.M | re.ASCII):
        raise invalid(
            line[0], f"in {path.name} is not {count} finite number(s) of the type {field}; use decimal points"
        )
    values = scipy.io.mmread(io.StringIO(text))
    if symmetry != "general" and layout == "coordinate" and values.tocsr().nnz < values.nnz:
        raise invalid(path.name, f"is {symmetry} and lists an entry twice; give one triangle, or declare it general")
    diagonal = values.diagonal()
    if {"skew-symmetric": diagonal, "hermitian": diagonal.imag}.get(symmetry, diagonal[:0]).any():
        raise invalid(path.name, f"is {symmetry}, which its diagonal is not; correct it, or declare it general")
    return values


def _is_number(cell: str) -> bool:
    try:
        complex_number(cell)
    except InputError:
        return False
    return True


def _is_spoilt(text: str) -> bool:
    """Whether it starts with what stands for a number that is lost, and so is neither a comment nor a title."""
    return bool(re.match(r"(#[a-z/0]+[!?]|#?n/a|[-+]?(nan|inf|infinity)|\([\d.e+-]+\))(?:$|[,;\t|])", text, re.I))


def _is_formula(cell: str) -> bool:
    """Whether it is a number in a form that is not read, such as 1/2, 0,5 or 1+2im, and so no title."""
    bare = re.sub(r"sqrt|exp|sin|cos|log|pi", "0", cell.lower())
    starts = re.match(r"[-+=({\[\s]*([.,]?\d|[ij]\W|[π√½¼¾−])", bare) and not re.fullmatch(r"\d+x\d+", bare)
    return bool(starts) and not _is_number(cell) and not re.search(r"[a-z]{3}", bare)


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
    header: list[str] = []
    while rows and _is_heading(rows[0]):
        header = rows.pop(0)
    while rows and all(row and not row[-1] for row in rows):  # a delimiter that ends each line
        rows = [row[:-1] for row in rows]
    if not rows:
        raise invalid(path.name, "holds no numbers; write one row of the matrix on each line")
    return _without_labels(rows, header, path.name)


def _is_heading(row: list[str]) -> bool:
    """A title or a header. Alone, i and j could be numbers, but not beside words or each other."""
    if any(_is_spoilt(cell) or _is_formula(cell) for cell in row):
        return False
    numbers = [cell for cell in row if _is_number(cell)]
    letters = {cell.lower() for cell in numbers}
    return not numbers or (letters <= {"i", "j"} and (len(letters) == 2 or len(numbers) < sum(map(bool, row))))


def _without_labels(rows: list[list[str]], header: list[str], name: str) -> list[list[str]]:
    """Without the row names of R and spreadsheets, and the numbers that pandas gives to rows and columns."""

    def counts_up(cells: list[str], start: int = 0) -> bool:
        return cells == list(map(str, range(start, start + len(cells))))

    first, *rest = rows
    is_indexed = len(header) == len(first) > 1 and not header[0] and all(header[1:])
    if is_indexed and any(counts_up([row[0] for row in rows], start) for start in (0, 1)):
        return [row[1:] for row in rows]
    if rest and len(first) > 1 and not first[0] and counts_up(first[1:]):
        return [row[1:] for row in rest]
    if all(len(row) > 1 and row[0] and _is_heading(row[:1]) for row in rows):
        return [row[1:] for row in rows]
    if rest and len(first) > 1 and counts_up(first) and all("." in cell or "j" in cell for row in rest for cell in row):
        if len(rest) == len(first):
            return rest
        if len(rows) != len(first):
            raise invalid(
                name, "starts with 0, 1, …, which may be a header; remove that line, or write it as 0.0, 1.0, …"
            )
    return rows
