"""A user's block-encoding and state preparation, in the form that the solvers take."""

from __future__ import annotations

import math

import attrs
from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.bloqs.reflections.prepare_identity import PrepareIdentity

from qka_bloqs.circuits.circuit import Encoding, Preparation
from qka_bloqs.circuits.imported import Imported
from qka_bloqs.circuits.wires import NO_WIRES, Wires
from qka_bloqs.circuits.wiring import Wiring
from qka_bloqs.symbolic.exact import Real, Size

_HELPERS = ("ancilla", "resource", "phase_gradient")


def _in_order(bloq: Bloq, system: Wires, helpers: Wires) -> Wires:
    """The wires for `Imported`: the bloq's helper registers from `helpers`, and all others from `system`."""
    ordered = NO_WIRES
    for register in bloq.signature:
        if register.name in _HELPERS:
            taken, helpers = helpers.split(register.total_bits(), ...)
        else:
            taken, system = system.split(register.total_bits(), ...)
        ordered += taken
    return ordered


def _width(bloq: Bloq, helpers: bool) -> int:
    return sum(register.total_bits() for register in bloq.signature if (register.name in _HELPERS) == helpers)


@attrs.frozen(cache_hash=True)
class UsersEncoding(Encoding):
    """A Qualtran `BlockEncoding`. Its `resource` is flagged with its ancillas, as some leave it dirty."""

    bloq: BlockEncoding

    @property
    def alpha(self) -> Real:
        return float(self.bloq.alpha)

    @property
    def system_bitsize(self) -> Size:
        return _width(self.bloq, False)

    @property
    def _signal(self) -> Bloq | None:
        if not self.bloq.ancilla_bitsize:
            return None
        state = getattr(self.bloq.signal_state, "prepare", self.bloq.signal_state)
        return None if isinstance(state, PrepareIdentity) else state

    @property
    def ancilla_bitsize(self) -> Size:
        # The solvers need one to flag.
        return max(1, _width(self.bloq, True), self._signal.signature.n_qubits() if self._signal else 0)

    def wire(self, c: Wiring, system: Wires, ancilla: Wires) -> None:
        if self._signal:
            c.within(Imported(self._signal), x=ancilla.split(self._signal.signature.n_qubits(), ...)[0])
        c.add(Imported(self.bloq), x=_in_order(self.bloq, system, ancilla))


@attrs.frozen(cache_hash=True)
class UsersState(Preparation):
    """What a bloq makes from |0⟩. A register `phase_gradient` is supplied in that state."""

    bloq: Bloq

    @property
    def system_bitsize(self) -> Size:
        return _width(self.bloq, False)

    @property
    def ancilla_bitsize(self) -> Size:
        return _width(self.bloq, True)

    def wire(self, c: Wiring, system: Wires, ancilla: Wires) -> None:
        ordered, start = _in_order(self.bloq, system, ancilla), 0
        for register in self.bloq.signature:
            if register.name == "phase_gradient":
                with c.undone():
                    for bit in range(register.total_bits()):
                        c.h(ordered[start + bit])
                        with c.when(ordered[start + bit]):
                            c.phase(-math.pi / 2**bit)
            start += register.total_bits()
        c.add(Imported(self.bloq), x=ordered)
