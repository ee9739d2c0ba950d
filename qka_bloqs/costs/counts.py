"""Gate and qubit counts from a bloq's call graph, exact for integers and for symbols."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import attrs
import sympy
from qualtran import Bloq
from qualtran.resource_counting import QECGatesCost, QubitCount, get_bloq_callee_counts, get_cost_value

from qka_bloqs.circuits.circuit import Circuit, base_of
from qka_bloqs.circuits.queries import ROLES, Query
from qka_bloqs.symbolic.exact import Size, as_python


class Gates(NamedTuple):
    """What a bloq applies. `toffoli` counts Toffoli, And and CSwap; the last three are queries."""

    toffoli: Size = 0
    t: Size = 0
    rotations: Size = 0
    cliffords: Size = 0
    generator: Size = 0
    initial: Size = 0
    drive: Size = 0

    def plus(self, other: Gates, times: Size = 1) -> Gates:
        return Gates(*(mine + times * theirs for mine, theirs in zip(self, other, strict=True)))


@attrs.frozen
class Counts:
    """Logical resources.

    Attributes:
        toffoli: Toffoli, And and CSwap gates. Uncomputing an And is free.
        t: Bare T gates.
        rotations: One-qubit rotations.
        cliffords: An upper bound, without those inside Toffolis and synthesised rotations.
        qubits: The most logical qubits in use at once.
        t_count: t + 4·toffoli + the T gates that synthesise the rotations.
    """

    toffoli: Size
    t: Size
    rotations: Size
    cliffords: Size
    qubits: Size
    t_count: Size

    @property
    def gates(self) -> Size:
        return self.toffoli + self.t + self.rotations + self.cliffords


@lru_cache(maxsize=4096)
def qualtran_gates(bloq: Bloq) -> Gates:
    """Qualtran's own reading of the call graph. It knows nothing of queries."""
    cost = get_cost_value(bloq, QECGatesCost())
    return Gates(cost.toffoli + cost.and_bloq + cost.cswap, cost.t, cost.rotation, cost.clifford)


@lru_cache(maxsize=4096)
def callees(circuit: Circuit) -> list[tuple[Bloq, Size]]:
    return get_bloq_callee_counts(circuit, ignore_decomp_failure=False)


def role_of(bloq: Bloq) -> str | None:
    base = getattr(bloq, "base", bloq)
    return base.role if isinstance(base, Query) else None


def _sum_of_callees(circuit: Circuit, cost: Callable[[Bloq], Gates]) -> Gates:
    total = Gates(**{role: 1 for role in ROLES if role == role_of(circuit)})
    for callee, times in callees(circuit):
        total = total.plus(cost(callee), times)
    return total


@lru_cache(maxsize=4096)
def gates(bloq: Bloq) -> Gates:
    return _sum_of_callees(bloq, gates) if isinstance(bloq, Circuit) else qualtran_gates(bloq)


def named_gates(bloq: Bloq, name: Callable[[Circuit, Gates], Gates]) -> Gates:
    """As `gates`, but `name` may put symbols in place of the counts of each circuit that has a letter."""
    known: dict[Bloq, Gates] = {}

    def cost(item: Bloq) -> Gates:
        if not isinstance(item, Circuit):
            return qualtran_gates(item)
        if item not in known:
            total = Gates(*map(_tidy, _sum_of_callees(item, cost)))
            known[item] = name(item, total) if item.letter else total
        return known[item]

    return cost(bloq)


@lru_cache(maxsize=8192)
def _tidy(count: Size) -> Size:
    return count if isinstance(count, int) else as_python(sympy.expand(count, deep=True, power_exp=False, log=False))


def qubits(bloq: Bloq) -> Size:
    return get_cost_value(bloq, QubitCount())


def subroutines(bloq: Bloq, seen: set[Bloq] | None = None) -> Iterator[Bloq]:
    """The bloq and all below it, each once and in its plain form."""
    seen = set() if seen is None else seen
    if (base := base_of(bloq)) not in seen:
        seen.add(base)
        yield base
        for callee, _ in callees(base) if isinstance(base, Circuit) else ():
            yield from subroutines(callee, seen)
