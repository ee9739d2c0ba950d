"""A batch of state vectors, in which a qubit with a definite value takes no axis."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import cirq
import numpy as np
from numpy.typing import NDArray

from qka_bloqs.errors import TooLargeError

Array = NDArray[np.complex128]

MAX_AMPLITUDES = 2**26
NEGLIGIBLE = 1e-9


class State:
    """`tensor` has one axis for each qubit in `live`, and a last one for the batch."""

    def __init__(self) -> None:
        self.tensor: Array = np.ones(1, complex)
        self.live: list[int] = []
        self.known: dict[int, int] = {}
        self._names = itertools.count()

    def allocate(self, count: int, value: int = 0) -> list[int]:
        qubits = list(itertools.islice(self._names, count))
        self.known.update(dict.fromkeys(qubits, value))
        return qubits

    def load(self, qubits: Sequence[int], columns: Array) -> None:
        """Start the batch with these columns as the states of `qubits`."""
        for qubit in qubits:
            del self.known[qubit]
        self.live = list(qubits)
        self.tensor = np.array(columns, complex).reshape((2,) * len(qubits) + (-1,))

    def _make_room(self, more: int) -> None:
        if self.tensor.size << more > MAX_AMPLITUDES:
            raise TooLargeError(
                f"The simulation needs over 2^{MAX_AMPLITUDES.bit_length() - 1} amplitudes at once; "
                "use a smaller size, a shorter time or a larger error."
            )

    def _revive(self, qubits: Sequence[int]) -> None:
        for qubit in qubits:
            if qubit in self.known:
                self._make_room(1)
                grown = np.zeros((2, *self.tensor.shape), complex)
                grown[self.known.pop(qubit)] = self.tensor
                self.tensor, self.live = grown, [qubit, *self.live]

    def apply(self, gate: cirq.Gate | cirq.Operation, qubits: Sequence[int]) -> None:
        self._revive(qubits)
        axes = [self.live.index(qubit) for qubit in qubits]
        self.tensor = cirq.apply_unitary(gate, cirq.ApplyUnitaryArgs(self.tensor, np.empty_like(self.tensor), axes))

    def _rows(self, qubits: Sequence[int]) -> Array:
        axes = [self.live.index(qubit) for qubit in qubits]
        return np.moveaxis(self.tensor, axes, range(len(axes)))

    def permute(self, before: Sequence[int], after: Sequence[int], targets: NDArray[np.int64], phases: Array) -> None:
        """Send basis state i of the live qubits `before` to phases[i] × basis state targets[i] of `after`."""
        self._make_room(len(after) - len(before))
        rows = self._rows(before)
        rest = rows.shape[len(before) :]
        rows = rows.reshape(2 ** len(before), -1)
        result = np.zeros((2 ** len(after), rows.shape[1]), complex)
        result[targets] = rows if np.all(phases == 1) else rows * phases[:, None]
        self.tensor = result.reshape((2,) * len(after) + rest)
        self.live = [*after, *(qubit for qubit in self.live if qubit not in before)]
        for qubit in after:
            self.known.pop(qubit, None)

    def flip(self, qubit: int) -> None:
        if qubit in self.known:
            self.known[qubit] ^= 1
        else:
            self.apply(cirq.X, [qubit])

    def is_zero(self, qubit: int) -> bool:
        if qubit in self.known:
            return not self.known[qubit]
        return bool(np.abs(self._rows([qubit])[1]).max() < NEGLIGIBLE)

    def project(self, qubit: int) -> None:
        """Keep only the part in which `qubit` is 0."""
        if qubit in self.live:
            self.tensor = self._rows([qubit])[0]
            self.live.remove(qubit)
        elif self.known[qubit]:
            self.tensor = np.zeros_like(self.tensor)
        self.known[qubit] = 0

    def release(self, qubit: int) -> None:
        if not self.is_zero(qubit):
            raise AssertionError("a work qubit was given back dirty")
        self.project(qubit)
        del self.known[qubit]

    def columns(self, qubits: Sequence[int]) -> Array:
        """The batch as columns over `qubits`, which must include every live qubit."""
        self._revive(qubits)
        return self._rows(qubits).reshape(2 ** len(qubits), -1)
