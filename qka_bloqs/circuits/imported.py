"""Any Qualtran bloq as one of our circuits, read from its own decomposition.

Qualtran cannot control a bloq that holds an And, and its call graphs can differ from its circuits.
Read this way, a bloq has a controlled form, and its counts are those of its gates.
"""

from __future__ import annotations

import bisect
import cmath
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import cirq
import numpy as np
from qualtran import Bloq, BloqError, Controlled, CtrlSpec, DecomposeNotImplementedError, DecomposeTypeError, QBit, Side
from qualtran.bloqs import basic_gates
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And
from qualtran.bloqs.rotations import AddIntoPhaseGrad
from qualtran.cirq_interop import CirqGateAsBloq
from qualtran.resource_counting import GateCounts, QECGatesCost, get_cost_value

from qka_bloqs.circuits.arithmetic import Add
from qka_bloqs.circuits.circuit import Circuit
from qka_bloqs.circuits.netlist import netlist
from qka_bloqs.circuits.program import Borrow
from qka_bloqs.circuits.queries import BlackBox
from qka_bloqs.circuits.wires import NO_WIRES, Wires
from qka_bloqs.circuits.wiring import Wiring
from qka_bloqs.errors import QKAError
from qka_bloqs.symbolic.exact import Size

_SAME_ANGLE = 1e-14
_FRESH, _SPENT = Allocate(QBit()), Free(QBit())


class _Step(NamedTuple):
    """A bloq that keeps its width, an And, or the taking or giving back of one qubit."""

    bloq: Bloq
    qubits: tuple[int, ...]

    def inverse(self) -> _Step:
        return _Step(self.bloq.adjoint(), self.qubits)


def _through(bloq: Bloq) -> bool:
    return all(register.side == Side.THRU for register in bloq.signature)


def _opened(bloq: Bloq) -> Any:
    try:
        return netlist(bloq)
    except (DecomposeNotImplementedError, DecomposeTypeError):
        return None
    except (BloqError, KeyError, ValueError) as error:
        raise QKAError(
            f"Qualtran fails to decompose {bloq}: {error}. Mend that bloq; inside a Unitary, wrap one whose registers "
            "have a shape in AutoPartition."
        ) from error


def _one_qubit_state(bloq: Bloq, qubit: int) -> list[_Step]:
    zero, one = bloq.tensor_contract()
    gate = CirqGateAsBloq(cirq.MatrixGate(np.array([[zero, -np.conj(one)], [one, np.conj(zero)]])))
    return [_Step(_FRESH, (qubit,)), _Step(gate, (qubit,))]


def _flatten(
    bloq: Bloq, qubits: Sequence[int], names: Iterator[int], steps: list[_Step], top: bool = False
) -> list[int]:
    """Open every bloq that changes the number of qubits, and return the qubits that come out."""
    leaving = sum(register.total_bits() for register in bloq.signature.rights())
    if isinstance(bloq, And):
        qubits = list(qubits) if bloq.uncompute else [*qubits, next(names)]
        steps.append(_Step(bloq, tuple(qubits)))
        return qubits[:leaving]
    if isinstance(bloq, Allocate | Free):
        made = list(itertools.islice(names, leaving))
        steps += [_Step(_FRESH if made else _SPENT, (qubit,)) for qubit in made or qubits]
        return made
    if _through(bloq) and not top:
        steps.append(_Step(bloq, tuple(qubits)))
        return list(qubits)
    if (circuit := _opened(bloq)) is not None:
        where = dict(zip(circuit.inputs, qubits, strict=True))
        for callee, inputs, outputs in circuit.operations:
            where.update(
                zip(outputs, _flatten(callee, [where.pop(wire) for wire in inputs], names, steps), strict=True)
            )
        return [where[wire] for wire in circuit.outputs]
    if (len(qubits), leaving) == (0, 1):
        steps += _one_qubit_state(bloq, made_qubit := next(names))
        return [made_qubit]
    if (len(qubits), leaving) == (1, 0):
        steps += [step.inverse() for step in reversed(_one_qubit_state(bloq.adjoint(), qubits[0]))]
        return []
    raise QKAError(f"{bloq} makes or discards qubits and has no decomposition; give a unitary bloq in its place.")


def _undone_later(steps: Sequence[_Step]) -> set[int]:
    """Nested pairs of a step and its inverse. With the control off all between them does nothing, so they need none."""
    places = defaultdict(list)
    for place, step in enumerate(steps):
        places[step].append(place)
    paired, ends = set(), [len(steps)]
    for place, step in enumerate(steps):
        if place == ends[-1]:
            ends.pop()
        elif step.bloq not in (_FRESH, _SPENT):
            later = places.get(step.inverse(), [])
            if (found := bisect.bisect_left(later, ends[-1]) - 1) >= 0 and later[found] > place:
                paired |= {place, later[found]}
                ends.append(later[found])
    return paired


def _onto_register(gate: And) -> Bloq:
    return Controlled(basic_gates.XGate(), CtrlSpec(cvs=[gate.cv1, gate.cv2]))


@lru_cache(maxsize=1024)
def _program(bloq: Bloq) -> tuple[list[_Step], set[int]]:
    """On the qubits 0, 1, … of its signature. A register that the bloq makes is taken to come in as 0."""
    positions = itertools.count()
    ports = {register: list(itertools.islice(positions, register.total_bits())) for register in bloq.signature}
    inputs, wanted = (
        [qubit for register in side for qubit in ports[register]]
        for side in (bloq.signature.lefts(), bloq.signature.rights())
    )
    steps: list[_Step] = []
    outputs = _flatten(bloq, inputs, positions, steps, top=True)
    made = [qubit for qubit in outputs if qubit not in inputs]
    spare = [qubit for qubit in wanted if qubit not in inputs]
    if len(made) != len(spare) or len(wanted) != sum(map(len, ports.values())):
        raise QKAError(f"{bloq} discards qubits of its registers, so it cannot be controlled; give a unitary bloq.")
    renamed = dict(zip(made, spare, strict=True))
    steps = [
        _Step(
            _onto_register(each) if isinstance(each, And) and qubits[2] in renamed else each,
            tuple(renamed.get(q, q) for q in qubits),
        )
        for each, qubits in steps
        if not (each == _FRESH and qubits[0] in renamed)
    ]
    outputs = [renamed.get(qubit, qubit) for qubit in outputs]
    for place, qubit in enumerate(wanted):  # a decomposition may reorder its wires
        if outputs[place] != qubit:
            steps.append(_Step(basic_gates.TwoBitSwap(), (outputs[place], qubit)))
            outputs[outputs.index(qubit)], outputs[place] = outputs[place], qubit
    return steps, _undone_later(steps)


def _phase(c: Wiring, angle: float) -> None:
    """Multiply by exp(i·angle), with no rotation if that is an eighth root of 1."""
    eighths = round(4 * angle / math.pi)
    if abs(angle - eighths * math.pi / 4) > _SAME_ANGLE:
        c.phase(angle)
        return
    for bit, turn in enumerate((c.eighth_turn, c.quarter_turn, c.negate)):
        if eighths >> bit & 1:
            turn()


def _phase_on(c: Wiring, qubit: Wires, angle: float) -> None:
    turns = angle / (2 * math.pi) % 1
    if abs(turns - 0.5) <= _SAME_ANGLE / 8:
        c.z(qubit)
    elif min(turns, 1 - turns) > _SAME_ANGLE / 8:
        with c.when(qubit):
            _phase(c, angle)


def _one_qubit(c: Wiring, qubit: Wires, matrix: Any) -> None:
    """As e^{iφ}·P(a)·H·P(b)·H·P(c), with P = diag(1, e^{iθ})."""
    if np.allclose(matrix, cirq.unitary(cirq.H), rtol=0, atol=_SAME_ANGLE):
        c.h(qubit)
        return
    (stay, up), (down, remain) = matrix
    tilt = 2 * math.atan2(abs(down), abs(stay))
    if abs(down) <= _SAME_ANGLE / 2:
        first, last, common = 0.0, cmath.phase(remain / stay), cmath.phase(stay)
    elif abs(stay) <= _SAME_ANGLE / 2:
        c.x(qubit)
        _phase_on(c, qubit, cmath.phase(down / up))
        _phase(c, cmath.phase(up))
        return
    else:
        first, last, common = cmath.phase(1j * up / stay), cmath.phase(1j * down / stay), cmath.phase(stay) - tilt / 2
        with c.scope():
            with c.undone():
                _phase_on(c, qubit, first)
                c.h(qubit)
            _phase_on(c, qubit, tilt)
    _phase_on(c, qubit, first + last)
    _phase(c, common)


def _matrix_of(bloq: Bloq) -> Any:
    try:
        return cirq.unitary(bloq.gate) if isinstance(bloq, CirqGateAsBloq) else bloq.tensor_contract()
    except (NotImplementedError, TypeError, ValueError, DecomposeNotImplementedError, DecomposeTypeError):
        return None


def _two_qubits(c: Wiring, qubits: Wires, matrix: Any) -> None:
    line: list[cirq.Qid] = [cirq.LineQubit(0), cirq.LineQubit(1)]
    operations = cirq.two_qubit_matrix_to_cz_operations(line[0], line[1], matrix, allow_partial_czs=True, atol=1e-12)
    for operation in operations:
        if len(operation.qubits) == 1:
            _one_qubit(c, qubits[line.index(operation.qubits[0])], cirq.unitary(operation))
        else:
            with c.when(qubits[0]):
                _phase_on(c, qubits[1], cmath.phase(cirq.unitary(operation)[3, 3]))
    _phase(c, cmath.phase(np.vdot(cirq.Circuit(operations).unitary(line), matrix)))


def _wire_gate(c: Wiring, bloq: Bloq, x: Wires) -> bool:
    """Place a bloq that keeps its width, if it is a gate or a controlled bloq."""
    if isinstance(bloq, basic_gates.CNOT | basic_gates.Toffoli):
        with c.when(x.split(..., 2)[0]):
            c.cnot(x[-2], x[-1])
    elif isinstance(bloq, basic_gates.TwoBitSwap | basic_gates.TwoBitCSwap):
        with c.when(x.split(..., 2)[0]):
            c.swap(x[-2], x[-1])
    elif isinstance(bloq, Controlled) and _through(bloq):
        values = next(iter(bloq.ctrl_spec.to_cirq_cv().expand()))
        ones, zeros = (sum((x[i] for i, bit in enumerate(values) if bit == value), NO_WIRES) for value in (1, 0))
        with c.when(ones, zeros=zeros):
            _place(c, bloq.subbloq, x.split(len(values), ...)[1])
    elif isinstance(bloq, AddIntoPhaseGrad) and bloq == AddIntoPhaseGrad(bloq.x_bitsize, bloq.x_bitsize):
        a, b = x.split(bloq.x_bitsize, ...)  # Qualtran gives it no circuit, yet its state preparation needs it
        c.add(Add(a.width), a=a, b=b)
    elif isinstance(bloq, basic_gates.Identity):
        pass
    elif (
        x.width > 2
        or (_opened(bloq) is not None and not isinstance(bloq, CirqGateAsBloq) and x.width)
        or (matrix := _matrix_of(bloq)) is None
    ):
        return False
    elif x.width == 2:
        if np.allclose(matrix[:2], np.eye(4)[:2], rtol=0, atol=_SAME_ANGLE):
            with c.when(x[0]):
                _one_qubit(c, x[1], matrix[2:, 2:])
        else:
            _two_qubits(c, x, matrix)
    elif x.width:
        _one_qubit(c, x, matrix)
    else:
        _phase(c, cmath.phase(complex(matrix)))
    return True


def _place(c: Wiring, bloq: Bloq, x: Wires) -> None:
    if isinstance(bloq, Circuit):
        widths = bloq.registers()
        c.add(bloq, **dict(zip(widths, x.split(*widths.values()), strict=True)))
    elif not _wire_gate(c, bloq, x):
        c.add(Imported(bloq), x=x) if _opened(bloq) is not None else c.add(_black_box(bloq), system=x)


def _black_box(bloq: Bloq) -> BlackBox:
    try:
        cost = get_cost_value(bloq, QECGatesCost())
    except (DecomposeNotImplementedError, DecomposeTypeError):
        cost = GateCounts()
    kept = GateCounts(
        toffoli=cost.toffoli + cost.and_bloq + cost.cswap, t=cost.t, rotation=cost.rotation, clifford=cost.clifford
    )
    return BlackBox(type(bloq).__name__, bloq.signature.n_qubits(), cost=kept)


@attrs.frozen(cache_hash=True)
class Imported(Circuit):
    """`bloq` on one register that holds all of its own, in order. A part with no circuit becomes a black box."""

    bloq: Bloq

    def registers(self) -> dict[str, Size]:
        return {"x": sum(register.total_bits() for register in self.bloq.signature)}

    def wire(self, c: Wiring, x: Wires) -> None:
        if _through(self.bloq) and (isinstance(self.bloq, Circuit) or _opened(self.bloq) is None):
            _place(c, self.bloq, x)
            return
        if _through(self.bloq) and _wire_gate(c, self.bloq, x):
            return
        steps, free = _program(self.bloq)
        control = c.take_control()
        wires = defaultdict(lambda: c.wires(1), {qubit: x[qubit] for qubit in range(x.width)})
        for place, (bloq, qubits) in enumerate(steps):
            held = sum((wires[qubit] for qubit in qubits), NO_WIRES)
            if bloq in (_FRESH, _SPENT):
                c.steps.append(Borrow(held, back=bloq == _SPENT))
            elif isinstance(bloq, And):
                _wire_and(c, bloq, held, NO_WIRES if place in free else control)
            else:
                with c.only(NO_WIRES if place in free else control):
                    _place(c, bloq, held)

    def __str__(self) -> str:
        return type(self.bloq).__name__


def _wire_and(c: Wiring, gate: And, x: Wires, control: Wires) -> None:
    first, value = x[0], int(gate.cv1)
    with c.scope():
        if control:
            with c.undone():
                first, value = c.and_(control, first, (1, value)), 1
        c.add(And(value, int(gate.cv2), uncompute=gate.uncompute), ctrl=first + x[1], target=x[2])
