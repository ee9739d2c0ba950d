"""The circuit that an estimate costs, run in Cirq beside the classical answer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from qka_bloqs.algorithms.tasks import Task
from qka_bloqs.circuits.queries import BlackBox
from qka_bloqs.costs import counts
from qka_bloqs.costs.decomposed import Counted, counted
from qka_bloqs.errors import QKAError, TooLargeError
from qka_bloqs.models import Model
from qka_bloqs.simulation.flat import run_gates
from qka_bloqs.simulation.layered import flagged_state
from qka_bloqs.study.display import Displayed
from qka_bloqs.study.estimate import SCHEMA, Estimate
from qka_bloqs.symbolic.exact import is_symbolic

MAX_SYSTEM_QUBITS = 8
#: Calls of the generator in one solve, times the amplitudes that each acts on.
MAX_WORK = 2**29
MIN_ERROR = 1e-9
_MAX_GATE_WORK = 2**27

Vector = NDArray[np.complex128]


@attrs.frozen(kw_only=True, repr=False, eq=False)
class Simulation(Displayed):
    """Cirq's state beside the classical one, both normalised, row-major and without padding.

    Attributes:
        study: The study as understood.
        result: The state after post-selection, with its global phase matched to `reference`.
        reference: The classical answer.
        error: The Euclidean distance between the two, counting any weight on the padding.
        allowed_error: The task's error.
        success_probability: The chance that post-selection succeeds.
        level: `gates` if every gate was applied in turn, or `layered`.
        counted: The gates and qubits found by decomposing the circuit.
    """

    study: Mapping[str, Any]
    result: Vector
    reference: Vector
    error: float
    allowed_error: float
    success_probability: float
    level: str
    counted: Counted

    @property
    def passed(self) -> bool:
        return self.error <= self.allowed_error

    def to_dict(self) -> dict[str, Any]:
        """As `qka simulate --format json` prints it."""
        states = {
            name: {"state": {"re": v.real.tolist(), "im": v.imag.tolist()}}
            for name, v in (("result", self.result), ("reference", self.reference))
        }
        rest = {
            name: getattr(self, name) for name in ("error", "allowed_error", "passed", "success_probability", "level")
        }
        return {"schema": SCHEMA, "study": self.study, **states, **rest, "counted": self.counted._asdict()}


def _check_feasible(estimate: Estimate, task: Task) -> None:
    bloq = estimate.bloq
    if any(map(is_symbolic, estimate.parameters.values())):
        raise QKAError("A study with symbols cannot be simulated; give its size, time and error as numbers.")
    if isinstance(bloq.system.generator, BlackBox):
        raise QKAError(
            "An oracle model is a black box, so it can be costed but not simulated; simulate a lattice or majorana "
            "model."
        )
    if bloq.system.bits > MAX_SYSTEM_QUBITS:
        raise TooLargeError(
            f"This system is too large to simulate: its state takes {bloq.system.bits} qubits, and the limit is "
            f"{MAX_SYSTEM_QUBITS} (8 fermion modes). Use a smaller size, as with --set size=4, or cost it with `qka "
            "estimate`."
        )
    if task.error < MIN_ERROR:
        raise TooLargeError(
            f"task.error = {task.error:g} is below what double precision can check; simulate with at least "
            f"{MIN_ERROR:g}."
        )
    calls = counts.gates(bloq).generator // (2 * bloq.rounds + 1)
    width = bloq.system_bitsize + bloq.evolution.clock_bits
    if calls << width > MAX_WORK:
        raise TooLargeError(
            f"This circuit is too large to simulate: {calls:,} generator calls on {width} qubits of state and "
            f"clock, where the limit is calls × 2^qubits ≤ 2^{MAX_WORK.bit_length() - 1}. Shorten task.time = "
            f"{task.time:g}, or use a smaller size."
        )


def simulate_estimate(estimate: Estimate, model: Model, task: Task) -> Simulation:
    _check_feasible(estimate, task)
    bloq = estimate.bloq
    answer = model.answer(task.time, task.steps or 1)
    states = answer.states if task.steps else answer.states[1:]
    reference = (states / np.abs(states).max()).ravel().astype(complex)
    reference /= np.linalg.norm(reference)

    by_gates = estimate.circuit.gates << estimate.circuit.qubits <= _MAX_GATE_WORK
    output = run_gates(bloq).reshape(2**bloq.system_bitsize, -1)[:, 0] if by_gates else flagged_state(bloq)
    probability = float(np.vdot(output, output).real)
    output = output / np.sqrt(probability)
    where = np.add.outer(np.arange(len(states)) << bloq.system.bits, answer.positions).ravel()
    output *= np.exp(-1j * np.angle(np.vdot(reference, output[where])))
    difference = output.copy()
    difference[where] -= reference
    return Simulation(
        study=estimate.study,
        result=output[where],
        reference=reference,
        error=float(np.linalg.norm(difference)),
        allowed_error=task.error,
        success_probability=probability,
        level="gates" if by_gates else "layered",
        counted=counted(bloq),
    )
