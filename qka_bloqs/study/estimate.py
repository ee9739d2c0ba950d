"""The cost of a study."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from qka_bloqs.algorithms.dynamic import norm_bounds
from qka_bloqs.algorithms.tasks import Task
from qka_bloqs.circuits.queries import ROLES
from qka_bloqs.costs import counts
from qka_bloqs.costs.breakdown import breakdown
from qka_bloqs.costs.counts import Counts
from qka_bloqs.inputs.records import as_plain
from qka_bloqs.study.design import Design
from qka_bloqs.study.display import Displayed
from qka_bloqs.symbolic.chain import bind, value_of
from qka_bloqs.symbolic.exact import Real, Size, as_python, is_symbolic
from qka_bloqs.system import Assumption

SCHEMA = 1
_GATES = ("toffoli", "t", "rotations", "cliffords")


@attrs.frozen
class Share:
    """One subroutine's own gates in one run, and its fraction of the T count."""

    name: str
    toffoli: Size
    t: Size
    rotations: Size
    fraction: Real


@attrs.frozen
class Alternative:
    """What the whole task costs by one construction."""

    encoding: str
    solver: str
    amplification: str
    t_count: int
    qubits: int
    generator_queries: int


@attrs.frozen(kw_only=True, repr=False)
class Estimate(Displayed):
    """What a study costs. A count is an exact integer, or an expression in the study's symbols.

    Attributes:
        study: The study as understood, with defaults filled in.
        bloq: The Qualtran bloq whose counts are `circuit`.
        circuit: One run.
        repetitions: A bound on the expected runs until the task is done.
        total: The whole task, rounded up.
        queries: The whole task's calls of `generator`, `initial` and `drive`.
        breakdown: The subroutines, dearest first.
        choices: The construction that was costed.
        alternatives: Every construction that was compared, with the chosen one first.
        parameters: Its settings.
        error_budget: The error by source.
        assumptions: What the figures rest on.
    """

    study: Mapping[str, Any]
    bloq: Any
    circuit: Counts
    repetitions: Real
    total: Counts
    queries: Mapping[str, Size]
    breakdown: tuple[Share, ...]
    choices: Mapping[str, str]
    alternatives: tuple[Alternative, ...]
    parameters: Mapping[str, Real]
    error_budget: Mapping[str, Real]
    assumptions: tuple[Assumption, ...]

    def to_dict(self) -> dict[str, Any]:
        """As `qka estimate --format json` prints it."""
        fields = attrs.asdict(self, recurse=False)
        del fields["bloq"]
        return {"schema": SCHEMA} | as_plain(fields)


def _below(value: Any) -> Real:
    """Rounded down, so that the lines of a budget never add up to more than the whole."""
    number = as_python(value)
    return math.nextafter(number * (1 - 1e-15), 0) if isinstance(number, float) else number


def _alternative(design: Design) -> Alternative:
    values = design.chain.values(design.nominal)
    figures = (values[design.chain[name].symbol] for name in ("total_t_count", "qubits", "generator_queries"))
    return Alternative(*design.construction, *figures)


def estimate_design(designs: Sequence[Design], task: Task, study: Mapping[str, Any]) -> Estimate:
    """Of the first design."""
    design = designs[0]
    values = design.chain.values()

    def value(name: str) -> Any:
        return as_python(values[design.chain[name].symbol])

    bloq = bind(design.bloq, values)
    circuit = Counts(**{name: value(name) for name in (*_GATES, "qubits", "t_count")})
    assumptions = design.assumptions
    symbolic = any(map(is_symbolic, values.values()))
    if not symbolic:
        _check_against_call_graph(bloq, circuit)
    if not any(map(is_symbolic, (task.time, *bloq.system.trajectory.sizes))):
        assumptions = (norm_bounds(bloq.system, task).source, *assumptions)
    if design.nominal and len(designs) > 1:
        point = ", ".join(f"{name} {value}" for name, value in design.nominal.items())
        assumptions += (Assumption(f"the constructions were compared at {point}", "computed"),)
    shares = []
    for name, gates in breakdown(design.bloq).items():
        toffoli, t, rotations = (as_python(value_of(count, values)) for count in gates[:3])
        if (toffoli, t, rotations) != (0, 0, 0):
            cost = t + 4 * toffoli + rotations * value("t_per_rotation")
            shares.append(Share(name, toffoli, t, rotations, cost / circuit.t_count))
    return Estimate(
        study=study,
        bloq=bloq,
        circuit=circuit,
        repetitions=value("repetitions"),
        total=Counts(qubits=circuit.qubits, **{name: value(f"total_{name}") for name in (*_GATES, "t_count")}),
        queries={role: value(f"{role}_queries") for role in ROLES},
        breakdown=tuple(shares if symbolic else sorted(shares, key=lambda share: -share.fraction)),
        choices=design.construction._asdict(),
        alternatives=tuple(map(_alternative, designs)),
        parameters={name: value(name) for name in design.settings},
        error_budget={name: _below(value_of(line, values)) for name, line in design.budget.items()},
        assumptions=assumptions,
    )


def _check_against_call_graph(bloq: Any, circuit: Counts) -> None:
    """A wrong number is worse than none, so every estimate is counted both ways."""
    by_graph = (*counts.gates(bloq)[:3], counts.qubits(bloq))
    by_formula = (circuit.toffoli, circuit.t, circuit.rotations, circuit.qubits)
    if by_graph != by_formula:
        raise AssertionError(f"the formula gives {by_formula} and the call graph {by_graph}; please report this study")
