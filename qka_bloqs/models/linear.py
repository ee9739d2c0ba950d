"""A system given by its generator."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import ClassVar

import attrs
import numpy as np

from qka_bloqs.circuits.circuit import Encoding
from qka_bloqs.circuits.combinations import ZeroMatrix
from qka_bloqs.circuits.grid import index_bits
from qka_bloqs.circuits.queries import QueriedEncoding, Query
from qka_bloqs.circuits.rectangular import MatrixEncoding
from qka_bloqs.circuits.states import ComplexState
from qka_bloqs.classical.banded import BandedMatrix
from qka_bloqs.classical.linear import TOLERANCE, Array, LinearEquation
from qka_bloqs.errors import HypothesisError, InputError, Problem, invalid
from qka_bloqs.inputs import numbers
from qka_bloqs.inputs.matrices import MAX_ENTRIES, Matrix, matrix, vector
from qka_bloqs.inputs.records import key
from qka_bloqs.models import parts
from qka_bloqs.models.interface import Answer, Distribution, merged
from qka_bloqs.symbolic.chain import Chain
from qka_bloqs.symbolic.exact import Size, rounded
from qka_bloqs.system import Assumption, Closure, GeneratorSplit, KoopmanSystem, NormBounds, Spectrum, Split

# A smaller weight is round-off.
_ABSENT = 1e-28
# A mode with less than this share of the oscillatory weight cannot show in any distribution that can be asked for.
_UNSEEN = 1e-20


@attrs.frozen(kw_only=True, cache_hash=True)
class Linear:
    """ġ = Kg + b, with each array given as an array, a list or a file.

    Args:
        generator: K.
        initial: g(0).
        drive: b, if there is one.
    """

    kind: ClassVar[str] = "linear"
    is_truncated: ClassVar[bool] = False

    generator: Matrix = key(matrix)
    initial: tuple[complex, ...] = key(vector)
    drive: tuple[complex, ...] | None = key(vector, None)

    def __attrs_post_init__(self) -> None:
        if problems := list(self._problems()):
            raise InputError(problems)

    def _problems(self) -> Iterator[Problem]:
        size = self.dimension
        if not size or len(self.generator[0]) != size:
            yield Problem("generator", f"has shape {np.shape(self.generator)}; it must be square")
            return
        if (entries := np.count_nonzero(self.generator)) > MAX_ENTRIES:
            yield Problem(
                "generator", f"has {entries} non-zero entries, over the limit of {MAX_ENTRIES}; use a sparser one"
            )
        for name in ("generator", "initial", "drive"):
            if (values := getattr(self, name)) is None:
                continue
            if len(values) != size:
                yield Problem(name, f"has {len(values)} entries; to match the generator it must have {size}")
            elif not numbers.moderate(largest := float(np.abs(values).max())):
                yield Problem(name, f"has largest entry {largest:g}, which {numbers.MODERATE}")

    @property
    def dimension(self) -> int:
        return len(self.generator)

    @property
    def entries(self) -> int:
        return int(np.count_nonzero(self.generator))

    @property
    def norm(self) -> float:
        return _equation(self).norm

    @property
    def encodings(self) -> tuple[str, ...]:
        return parts.encodings_for(*_banded(self))

    def resized(self, size: object) -> Linear:
        raise invalid(size, "a linear model has the size of its arrays; change those")

    def _state(self, values: Array) -> ComplexState | None:
        padding = 2 ** max(1, index_bits(len(values))) - len(values)
        return ComplexState(tuple(np.pad(values, (0, padding)).tolist())) if values.any() else None

    def system(self, chain: Chain, encoding: str = "sparse", closure: Closure | None = None) -> KoopmanSystem:
        equation, (whole, hamiltonian, dissipator) = _equation(self), _banded(self)
        least, most = (
            rounded(value, up=up, digits=6) for value, up in zip(equation.damping, (False, True), strict=True)
        )
        generator: Encoding
        split: Split
        halves = None
        if encoding == "structured":
            generator, split = parts.encode((), whole), parts.StructuredSplit((), hamiltonian, dissipator, least)
            halves = tuple(
                QueriedEncoding(Query("generator", parts.encode((), half, hermitian=True)))
                for half in (hamiltonian, dissipator)
            )
        else:
            generator = MatrixEncoding(whole) if whole else ZeroMatrix(index_bits(whole.rows))
            split = GeneratorSplit(generator, least, most)
        return KoopmanSystem(
            generator=generator,
            split=split,
            halves=halves,
            initial=self._state(equation.initial),
            initial_norm=float(np.linalg.norm(equation.initial)),
            drive=self._state(equation.drive),
            drive_norm=float(np.linalg.norm(equation.drive)),
            log_norm=0 - least,
            is_real=not any(array.imag.any() for array in equation),
            trajectory=_Trajectory(self),
            assumptions=(
                Assumption(f"the log-norm of K is at most {0 - least:g}: from the eigenvalues of K + K†", "computed"),
                Assumption(
                    "the arrays are loaded entry by entry, so the cost grows with their number and is not polylog",
                    "proved",
                ),
            ),
        )

    def _modes(self) -> tuple[Array, Array, Array, float]:
        """The eigenvalues in g(0), their weights, which of them last, and the largest rate that was taken for 0."""
        equation = _equation(self)
        k, norm = equation.generator, equation.norm
        if equation.drive.any() or not equation.initial.any():
            raise HypothesisError(
                "Frequencies are those of an initial state with no drive; remove model.drive, and give a "
                "model.initial that is not 0."
            )
        # The commutator is no test: it is quadratic in the coupling of equal eigenvalues.
        values, weights, coupling = equation.modes()
        if coupling > 10 * TOLERANCE * norm:
            defect = np.linalg.norm(k @ k.conj().T - k.conj().T @ k, 2)
            raise HypothesisError(
                f"The generator is not normal: ‖KK† − K†K‖ = {defect:.4g}, and its modes couple at the rate "
                f"{coupling:.4g}. Choose observables in which it is, or use the `state` task."
            )
        if (growth := float(values.real.max())) > TOLERANCE * norm:
            raise HypothesisError(
                f"The generator is unstable: an eigenvalue has real part {growth:.4g}. Subtract that rate from its "
                "diagonal."
            )
        lasting = values.real >= -TOLERANCE * norm
        oscillatory = weights[lasting & (weights > _ABSENT)].sum()
        present = weights > (min(_ABSENT, _UNSEEN * oscillatory) if oscillatory else _ABSENT)
        round_off = coupling + float(np.abs(values.real[lasting & present]).max(initial=0))
        return values[present], weights[present], lasting[present], round_off

    def spectrum(self) -> Spectrum:
        values, weights, lasting, round_off = self._modes()
        gap = None if lasting.all() else rounded(-float(values.real[~lasting].max()), up=False, digits=6)
        weight = 1.0 if lasting.all() else min(rounded(float(weights[lasting].sum()), up=False, digits=12), 1 - 1e-9)
        decay = (
            "no mode in g(0) decays" if gap is None else f"its gap is {gap:g} and the oscillatory weight {weight:.6g}"
        )
        fastest = rounded(float(np.abs(values.imag[lasting]).max(initial=0)), up=True, digits=6)
        return Spectrum(
            gap,
            weight,
            True,
            fastest,
            Assumption(f"K is normal and stable, and {decay}: from its Schur form", "computed"),
            round_off,
        )

    def lasting_frequencies(self) -> Distribution:
        values, weights, lasting, _ = self._modes()
        return merged(values.imag[lasting], weights[lasting])

    def answer(self, time: float, steps: int) -> Answer:
        return Answer(_equation(self).solution(time, steps), np.arange(self.dimension))


@lru_cache(maxsize=16)
def _equation(model: Linear) -> LinearEquation:
    return LinearEquation(
        *(
            np.array(values, complex)
            for values in (model.generator, model.initial, model.drive or [0] * model.dimension)
        )
    )


@lru_cache(maxsize=16)
def _banded(model: Linear) -> tuple[BandedMatrix, BandedMatrix, BandedMatrix]:
    """K = −(L + iH), H and L. One variable is doubled, as a register has at least one qubit."""
    k = _equation(model).generator
    whole = BandedMatrix.from_dense(k if len(k) > 1 else k[0, 0] * np.eye(2))
    adjoint = whole.conjugate().transposed()
    return whole, (whole - adjoint) * 0.5j, (whole + adjoint) * -0.5


@attrs.frozen(cache_hash=True)
class _Trajectory:
    model: Linear
    sizes: tuple[Size, ...] = ()

    def bounds(self, sizes: tuple[int, ...], time: float, steps: int | None) -> NormBounds:
        return _bounds(self.model, float(time), steps)


@lru_cache(maxsize=256)
def _bounds(model: Linear, time: float, steps: int | None) -> NormBounds:
    envelope, sampled = _equation(model).envelope(time, steps)
    how = (
        Assumption("from the matrix exponential", "computed")
        if sampled
        else Assumption("from differential inequalities", "proved")
    )
    return NormBounds.rounding(envelope, "‖g‖", how)
