"""B = h − X as sums of (cell matrix) ⊗ (shift): whole, and as its two Hermitian parts."""

from __future__ import annotations

from functools import lru_cache

import attrs

from qka_bloqs.circuits.circuit import Encoding
from qka_bloqs.circuits.combinations import ZeroMatrix
from qka_bloqs.circuits.grid import Axis, cell_bits, index_bits
from qka_bloqs.circuits.queries import QueriedEncoding, Query
from qka_bloqs.circuits.structured import StructuredEncoding, scale_of
from qka_bloqs.classical.banded import Band, BandedMatrix, whole
from qka_bloqs.classical.matchings import Term, decompose
from qka_bloqs.models.fermions.matrices import FermionMatrices
from qka_bloqs.symbolic.exact import Real

#: Beyond this many distinct entries the terms take too long to find, and sparse access does as well.
MAX_BANDS = 400
# Complex phases cost rotations, so the basis of a and a† must gain this much.
_TURN_BELOW = 0.95


def _onsite(like: BandedMatrix, block: dict[tuple[int, int], complex]) -> BandedMatrix:
    here, box = (0,) * len(like.sides), whole(like.sides)
    bands = (Band(p + i, p + j, here, box, value) for p in range(0, like.rows, 2) for (i, j), value in block.items())
    return BandedMatrix.summing(like.sides, like.rows, like.rows, bands)


def _turned(matrix: BandedMatrix) -> BandedMatrix:
    turn = _onsite(matrix, {(0, 0): 1, (0, 1): 1j, (1, 0): 1, (1, 1): -1j})
    return turn @ matrix @ turn.conjugate().transposed() * 0.5


def _centred(x: BandedMatrix) -> tuple[BandedMatrix, float]:
    """X less the middle of the range that Gershgorin's discs give its spectrum."""
    ends = []
    for row in range(x.rows):
        bands = [band for band in x.bands if band.row == row]
        diagonal = [band for band in bands if band.column == row and not any(band.offset)]
        reach = attrs.evolve(x, bands=tuple(band for band in bands if band not in diagonal)).norm_bound()
        covered = sum(band.cells for band in diagonal) == Band(0, 0, (), whole(x.sides), 0).cells
        values = [band.value.real for band in diagonal] + [0.0] * (not covered)
        ends += [min(values) - reach, max(values) + reach]
    centre = float(f"{(min(ends) + max(ends)) / 2:.15g}")
    return x - _onsite(x, {(0, 0): centre, (1, 1): centre}), centre


@lru_cache(maxsize=32)
def _whole(b: BandedMatrix) -> tuple[tuple[Term, ...], bool]:
    plain, turned = decompose(b, False), decompose(_turned(b), False)
    return (turned, True) if scale_of(turned) < _TURN_BELOW * scale_of(plain) else (plain, False)


def encode(axes: tuple[Axis, ...], matrix: BandedMatrix) -> Encoding:
    terms, turned = _whole(matrix)
    return (
        StructuredEncoding(axes, terms, turned=turned)
        if terms
        else ZeroMatrix(cell_bits(axes) + index_bits(matrix.rows))
    )


def centred_dissipator(axes: tuple[Axis, ...], matrices: FermionMatrices) -> tuple[Encoding | None, float]:
    _, terms, centre, turned = _parts(attrs.evolve(matrices, h=matrices.h * 0))
    return StructuredEncoding(axes, terms, turned=turned) if terms else None, centre


@lru_cache(maxsize=32)
def _parts(matrices: FermionMatrices) -> tuple[tuple[Term, ...], tuple[Term, ...], float, bool]:
    options = []
    for turned in (False, True):
        h, x = (_turned(matrix) if turned else matrix for matrix in (matrices.h, matrices.x))
        rest, centre = _centred(x)
        options.append((decompose(h * 1j, True), decompose(rest, True), centre, turned))
    plain_scale, turned_scale = (scale_of(h) + 5 * scale_of(x) for h, x, _, _ in options)  # R is seldom below 5
    return options[turned_scale < _TURN_BELOW * plain_scale]


@attrs.frozen(cache_hash=True)
class StructuredSplit:
    """H = i·h and L = X for one index of Γ. `gap` is twice a lower bound on X."""

    axes: tuple[Axis, ...]
    matrices: FermionMatrices
    gap: float
    copies = 2

    @property
    def centre(self) -> float:
        return _parts(self.matrices)[2]

    @property
    def ceiling(self) -> float:
        return self.centre + scale_of(_parts(self.matrices)[1])

    @property
    def floor(self) -> float:
        if self.ceiling == self.centre:
            return self.centre
        lowest = float(f"{2 * self.centre - self.ceiling:.15g}")
        return max(self.gap / 2, lowest if lowest > 1e-12 * self.ceiling else 0.0)

    def pencil(self, radius: Real) -> Encoding:
        hamiltonian, dissipative, _, turned = _parts(self.matrices)
        dissipative = dissipative if radius != 0 else ()
        if not hamiltonian and not dissipative:
            return ZeroMatrix(1 + cell_bits(self.axes) + index_bits(self.matrices.h.rows))
        return QueriedEncoding(
            Query("generator", StructuredEncoding(self.axes, hamiltonian, dissipative, radius, turned))
        )
