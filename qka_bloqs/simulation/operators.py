"""Cirq gates that stand for a simulated sub-bloq."""

from __future__ import annotations

import cirq
import numpy as np

from qka_bloqs.simulation.state import Array


class _LinearGate(cirq.Gate):
    """A gate that acts by matrix products, which beat the einsum of `cirq.MatrixGate` many times over."""

    def __init__(self, dimension: int) -> None:
        self._qubits = dimension.bit_length() - 1

    def _num_qubits_(self) -> int:
        return self._qubits

    def _has_unitary_(self) -> bool:
        return True

    def _times(self, columns: Array) -> Array:
        raise NotImplementedError

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> Array:
        front = range(len(args.axes))
        moved = np.moveaxis(args.target_tensor, args.axes, front)
        result = self._times(moved.reshape(2**self._qubits, -1))
        return np.moveaxis(result.reshape(moved.shape), front, args.axes)


class DenseGate(_LinearGate):
    def __init__(self, matrix: Array) -> None:
        super().__init__(len(matrix))
        self._matrix = matrix

    def _times(self, columns: Array) -> Array:
        return self._matrix @ columns


class CompletionGate(_LinearGate):
    """The Householder unitary whose first column is `state`, or its adjoint."""

    def __init__(self, state: Array, inverted: bool) -> None:
        super().__init__(len(state))
        turn = np.exp(1j * np.angle(state[0]))
        axis = state.copy()
        axis[0] += turn
        self._axis = axis / np.linalg.norm(axis)
        self._phase = -np.conj(turn) if inverted else -turn

    def _times(self, columns: Array) -> Array:
        return self._phase * (columns - np.outer(2 * self._axis, self._axis.conj() @ columns))


def dilation(block: Array) -> Array:
    """A unitary on one more qubit with `block` in its corner."""
    left, values, right = np.linalg.svd(block)
    if values[0] > 1 + 1e-9:
        raise AssertionError(f"a simulated block has norm {values[0]}")
    rest = np.sqrt(np.clip(1 - values**2, 0, None))
    return np.block([[block, (left * rest) @ left.conj().T], [(right.conj().T * rest) @ right, -block.conj().T]])
