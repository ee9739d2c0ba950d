"""The vectorised covariance equation as a KoopmanSystem, with generator 𝔹 = B ⊗ I + I ⊗ B."""

from __future__ import annotations

import sympy

from qka_bloqs.circuits.circuit import Encoding
from qka_bloqs.circuits.combinations import KroneckerSum, Negative, Sum, ZeroMatrix
from qka_bloqs.circuits.grid import Axis, cell_bits, index_bits, squared_norm
from qka_bloqs.circuits.sparse_encodings import GramEncoding, SparseEncoding
from qka_bloqs.circuits.vectorized import vectorized
from qka_bloqs.classical.banded import BandedMatrix
from qka_bloqs.models.fermions.matrices import FermionMatrices
from qka_bloqs.models.fermions.structured import MAX_BANDS, StructuredSplit, structured_b
from qka_bloqs.symbolic.chain import Chain
from qka_bloqs.symbolic.exact import Real, rounded
from qka_bloqs.system import Assumption, GeneratorSplit, KoopmanSystem, Split, Trajectory


def sparse_b(axes: tuple[Axis, ...], matrices: FermionMatrices) -> Encoding:
    """B = h − X from sparse-access oracles for h and for the jumps."""
    terms: list[Encoding] = []
    if matrices.h:
        terms.append(SparseEncoding(axes, matrices.h))
    if matrices.jumps:
        terms.append(Negative(GramEncoding(axes, matrices.jumps, plus_conjugate=True)))
    if len(terms) == 2:
        return Sum(*terms)
    return terms[0] if terms else ZeroMatrix(cell_bits(axes) + index_bits(matrices.h.rows))


def encodings_of(matrices: FermionMatrices) -> tuple[str, ...]:
    return ("sparse", "structured") if len(matrices.b.bands) <= MAX_BANDS else ("sparse",)


def covariance_system(
    axes: tuple[Axis, ...],
    matrices: FermionMatrices,
    chain: Chain,
    encoding: str,
    *,
    per_mode: bool,
    gap: float,
    trajectory: Trajectory,
    assumptions: tuple[Assumption, ...],
) -> KoopmanSystem:
    """Norms are in units of √N if `per_mode`. Every mode of Γ decays at least at the rate `gap`."""
    modes = 2 ** cell_bits(axes) * (matrices.h.rows // 2) if per_mode else 1

    def norm(matrix: BandedMatrix) -> Real:
        return sympy.sqrt(sympy.expand(sympy.sympify(squared_norm(axes, matrix), strict=True) / modes)) if matrix else 0

    unit = "are divided by √N, and " if per_mode else ""
    sums = Assumption(f"‖Γ(0)‖_F and ‖Y‖_F {unit}are exact sums over the distinct entries of the matrices", "proved")
    split: Split
    if encoding == "structured":
        b, split = structured_b(axes, matrices), StructuredSplit(axes, matrices, gap)
    else:
        b = sparse_b(axes, matrices)
        split = GeneratorSplit(b, gap / 2, max(gap / 2, rounded(matrices.x.norm_bound(), up=True)), copies=2)
    return KoopmanSystem(
        generator=KroneckerSum(b),
        split=split,
        initial=vectorized(axes, matrices.covariance, chain, "Gamma") if matrices.covariance else None,
        initial_norm=norm(matrices.covariance),
        drive=vectorized(axes, matrices.y, chain, "Y") if matrices.y else None,
        drive_norm=norm(matrices.y),
        log_norm=-gap,
        trajectory=trajectory,
        assumptions=(sums, *assumptions),
    )
