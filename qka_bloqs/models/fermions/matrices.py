"""The matrices of the covariance equation Γ̇ = BΓ + ΓBᵀ + Y (the paper's equation 5)."""

from __future__ import annotations

import math
from functools import cached_property

import attrs
import numpy as np

from qka_bloqs.circuits.grid import index_bits
from qka_bloqs.classical.banded import BandedMatrix
from qka_bloqs.classical.covariance import CovarianceEquation
from qka_bloqs.models.interface import Answer


@attrs.frozen(cache_hash=True)
class FermionMatrices:
    """H = (i/4)·cᵀhc, the jumps L_μ = l_μ·c as the rows of a matrix, and Γ(0)."""

    h: BandedMatrix
    jumps: BandedMatrix
    covariance: BandedMatrix

    @property
    def modes(self) -> int:
        return math.prod(self.h.sides) * self.h.rows // 2

    @cached_property
    def _gram(self) -> BandedMatrix:
        return self.jumps.conjugate().transposed() @ self.jumps

    @cached_property
    def x(self) -> BandedMatrix:
        return self._gram + self._gram.conjugate()

    @cached_property
    def y(self) -> BandedMatrix:
        return (self._gram - self._gram.conjugate()) * 2j

    @cached_property
    def b(self) -> BandedMatrix:
        return self.h - self.x

    def dense(self) -> CovarianceEquation:
        return CovarianceEquation(*(matrix.dense().real.copy() for matrix in (self.b, self.y, self.covariance)))

    def answer(self, time: float, steps: int) -> Answer:
        cells, local = math.prod(self.h.sides), self.h.rows
        padded = 1 << index_bits(local)
        rows = np.add.outer(np.arange(cells) * padded, np.arange(local)).ravel()
        states = np.array([state.ravel() for state in self.dense().solution(time, steps)])
        return Answer(states, np.add.outer(rows * cells * padded, rows).ravel())
