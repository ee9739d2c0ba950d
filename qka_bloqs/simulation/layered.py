"""Simulation in layers, for circuits too wide to run gate by gate.

Cirq applies every gate that makes a superposition. A sub-bloq is replaced only by what its own
decomposition was found to do:

- reversible arithmetic by its permutation, and a small circuit by its matrix;
- a block-encoding by a one-ancilla dilation of its block;
- a preparation by a unitary with the same first column.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache

import cirq
import numpy as np
from qualtran import Bloq
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And

from qka_bloqs import progress
from qka_bloqs.circuits.circuit import Encoding, Preparation, Variant, base_of
from qka_bloqs.circuits.netlist import is_elementary, netlist
from qka_bloqs.simulation.flat import elementary_operation
from qka_bloqs.simulation.operators import CompletionGate, DenseGate, dilation
from qka_bloqs.simulation.reversible import apply_reversible, is_reversible
from qka_bloqs.simulation.state import Array, State

MATRIX_QUBITS = 6
BLOCK_QUBITS = 9
_BATCH_AMPLITUDES = 2**13
_LONG = 100


def _inline(state: State, bloq: Bloq, qubits: Sequence[int], doomed: Collection[int] = ()) -> list[int]:
    """Run the decomposition. The outputs at the positions `doomed` are projected on 0 as soon as they are final."""
    circuit = netlist(bloq)
    where = dict(zip(circuit.inputs, qubits, strict=True))
    final = {circuit.outputs[position] for position in doomed}
    operations = circuit.operations
    for callee, inputs, outputs in (
        progress.track(operations, f"Simulating {bloq}") if len(operations) > _LONG else operations
    ):
        last = [position for position, wire in enumerate(outputs) if wire in final]
        results = _run(state, callee, [where.pop(wire) for wire in inputs], len(outputs), last)
        where.update(zip(outputs, results, strict=True))
        for position in last:
            state.project(results[position])
    for wire in final:
        state.project(where[wire])
    return [where[wire] for wire in circuit.outputs]


def _run(state: State, bloq: Bloq, qubits: list[int], leaving: int, doomed: Collection[int]) -> list[int]:
    if isinstance(bloq, Allocate | Free | And):
        qubits = qubits + state.allocate(max(0, leaving - len(qubits)))
        if isinstance(bloq, And):
            apply_reversible(state, bloq, qubits)
        for qubit in qubits[leaving:]:
            state.release(qubit)
        return qubits[:leaving]
    if leaving != len(qubits):
        return _inline(state, bloq, qubits, doomed)
    base = base_of(bloq)
    controls = int(isinstance(bloq, Variant) and bloq.has_control)
    inverted = isinstance(bloq, Variant) and bloq.inverted
    if is_reversible(bloq):
        apply_reversible(state, bloq, qubits)
    elif is_elementary(bloq):
        state.apply(elementary_operation(bloq), qubits)
    elif len(qubits) <= MATRIX_QUBITS:
        state.apply(DenseGate(_matrix(bloq)), qubits)
    elif isinstance(base, Encoding) and base.ancilla_bitsize and base.system_bitsize <= BLOCK_QUBITS:
        ancilla = controls + base.system_bitsize
        gate = _dilation(bloq.adjoint() if inverted else bloq, inverted)
        if not controls or state.known.get(qubits[0]) != 0:
            acted = [*qubits[:controls], qubits[ancilla], *qubits[controls:ancilla]]
            state.apply(cirq.ControlledGate(gate) if controls else gate, acted)
    elif isinstance(base, Preparation) and not controls:
        positions, column = _first_column(base)
        state.apply(CompletionGate(column, inverted), [qubits[position] for position in positions])
    else:
        return _inline(state, bloq, qubits, doomed)
    return qubits


def _columns(bloq: Bloq, control: Sequence[int], system_bits: int) -> Array:
    """The block on the `system_bits` qubits after the controls, with all later qubits 0 in and out."""
    identity = np.eye(2**system_bits, dtype=complex)
    size = max(1, _BATCH_AMPLITUDES >> system_bits)
    starts = range(0, len(identity), size)
    parts = []
    for start in progress.track(starts, f"Simulating {bloq}") if len(starts) > 1 else starts:
        state = State()
        controls = [qubit for value in control for qubit in state.allocate(1, value)]
        system = state.allocate(system_bits)
        ancilla = state.allocate(bloq.signature.n_qubits() - len(controls) - system_bits)
        state.load(system, identity[:, start : start + size])
        end = len(controls) + system_bits
        outputs = _inline(state, bloq, controls + system + ancilla, range(end, end + len(ancilla)))
        columns = state.columns([q for q in outputs[: len(controls)] if q in state.live] + outputs[len(controls) : end])
        parts.append(columns.reshape(-1, len(identity), columns.shape[-1]).sum(axis=0))  # a control keeps its value
    return np.hstack(parts)


@lru_cache(maxsize=2048)
def _matrix(bloq: Bloq) -> Array:
    return _columns(bloq, (), bloq.signature.n_qubits())


@lru_cache(maxsize=16)
def _dilation(bloq: Bloq, inverted: bool) -> DenseGate:
    if inverted:
        return DenseGate(dilation(block(bloq).conj().T))
    if isinstance(bloq, Variant) and not np.allclose(off := block(bloq, control=0), np.eye(len(off)), atol=1e-9):
        raise AssertionError(f"{bloq} acts although its control is 0")
    return DenseGate(dilation(block(bloq)))


@lru_cache(maxsize=16)
def block(bloq: Bloq, control: int = 1) -> Array:
    """The matrix that a block-encoding, its adjoint or its controlled form puts in its corner."""
    controls = [control] * (isinstance(bloq, Variant) and bloq.has_control)
    return _columns(bloq, controls, bloq.signature.get_left("system").total_bits())


@lru_cache(maxsize=16)
def _first_column(bloq: Bloq) -> tuple[list[int], Array]:
    """The positions of the qubits that leave |0⟩, and their state."""
    state = State()
    outputs = _inline(state, bloq, state.allocate(bloq.signature.n_qubits()))
    for qubit in outputs[1:]:
        if state.is_zero(qubit):
            state.project(qubit)
    positions = [position for position, qubit in enumerate(outputs) if position == 0 or state.known.get(qubit) != 0]
    return positions, state.columns([outputs[position] for position in positions])[:, 0]


def flagged_state(bloq: Bloq) -> Array:
    """The unnormalised state of `system`, from |0⟩, where the register `ancilla` after it ends as 0."""
    state = State()
    width, total = bloq.signature.get_left("system").total_bits(), bloq.signature.n_qubits()
    outputs = _inline(state, bloq, state.allocate(total), range(width, total))
    return state.columns(outputs[:width])[:, 0]
