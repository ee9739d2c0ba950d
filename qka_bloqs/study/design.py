"""A model, a task and a method, worked out as a chain of quantities and a bloq in its symbols."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import sympy

from qka_bloqs.algorithms.dynamic import plan_dynamic
from qka_bloqs.algorithms.tasks import Task
from qka_bloqs.circuits.queries import BlackBox
from qka_bloqs.costs.synthesis import SYNTHESES
from qka_bloqs.costs.totals import define_totals
from qka_bloqs.errors import QKAError, invalid
from qka_bloqs.models import Model
from qka_bloqs.solvers import SOLVERS
from qka_bloqs.study.method import Method
from qka_bloqs.symbolic.chain import Chain
from qka_bloqs.symbolic.exact import Real, is_symbolic
from qka_bloqs.system import Assumption

_SYNTHESIS_SHARES = (0.1, 0.01, 0.02, 0.05, 0.15, 0.2, 0.3, 0.45)
#: Where constructions are compared if the study has a symbol in place of a value.
NOMINAL = {"log_size": 30, "time": 10, "error": 0.01}
# A black box of unknown cost is taken to outweigh the gates around it.
_UNKNOWN_QUERY_COST = 10**9


class Construction(NamedTuple):
    encoding: str
    solver: str
    amplification: str


@attrs.frozen
class Design:
    construction: Construction
    chain: Chain
    bloq: Any
    budget: Mapping[str, Real]
    settings: tuple[str, ...]
    assumptions: tuple[Assumption, ...]

    @property
    def nominal(self) -> dict[str, Real]:
        """Values for the variables that the study leaves as symbols."""
        free = (quantity for quantity in self.chain if quantity.variable and is_symbolic(quantity.expr))
        return {
            q.name: max(q.least, next(value for name, value in NOMINAL.items() if q.name.startswith(name)))
            for q in free
        }


def constructions(model: Model, method: Method) -> list[Construction]:
    """All that the method allows, the published one first."""
    if method.encoding and method.encoding not in model.encodings:
        mend = f"choose from {', '.join(model.encodings)}" if model.encodings != ("given",) else "leave the key out"
        raise invalid(method.encoding, f"is not available for this {model.kind} model; {mend}", "method.encoding")
    paper = method.route == "paper"
    encodings = [method.encoding] if method.encoding else model.encodings[: 1 if paper else None]
    solvers = [method.solver] if method.solver else ["taylor"] if paper else list(SOLVERS)
    found = []
    for encoding, solver in itertools.product(encodings, solvers):
        available = SOLVERS[solver].amplifications
        kinds = [method.amplification] if method.amplification else available[: 1 if paper else None]
        found += [Construction(encoding, solver, kind) for kind in kinds if kind in available]
    if not found:
        raise invalid(
            method.amplification, "needs a solver whose amplitude is known; use solver = 'lchs'", "method.amplification"
        )
    return found


def build(model: Model, task: Task, method: Method, construction: Construction) -> Design:
    chain = Chain()
    system = model.system(chain, encoding=construction.encoding)
    error = chain.variable("error", "epsilon", task.error, "error")
    share = chain.tunable(
        "synthesis_share", "f_R", _SYNTHESIS_SHARES, "share of the error for the synthesis of rotations"
    )
    run = plan_dynamic(
        system, task, SOLVERS[construction.solver], construction.amplification, (1 - share) * error, chain
    )
    settings = (*(quantity.name for quantity in chain), "success_probability", "rotation_accuracy", "t_per_rotation")
    synthesis = SYNTHESES[method.rotations]
    define_totals(run.bloq, run.probability, synthesis, share * error, chain)
    assumptions = (*system.assumptions, synthesis.assumption)
    chain.objective = chain["total_t_count"].symbol
    if isinstance(system.generator, BlackBox) and not system.generator.has_cost:
        chain.objective += sympy.Integer(_UNKNOWN_QUERY_COST) * chain["generator_queries"].symbol
        assumptions += (Assumption("a query outweighs all other gates, so settings minimise queries first", "assumed"),)
    return Design(
        construction, chain, run.bloq, {**run.budget, "rotation_synthesis": share * error}, settings, assumptions
    )


def designs(model: Model, task: Task, method: Method) -> list[Design]:
    """Every valid construction, cheapest first. If none is valid, the reason for the first is raised."""
    found, errors = [], []
    for construction in constructions(model, method):
        try:
            design = build(model, task, method, construction)
            found.append((design.chain.cost(design.nominal), design))
        except QKAError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    # At equal cost there is no amplification to speak of, and the name should say so.
    found.sort(key=lambda pair: (pair[0], pair[1].construction.amplification != "none"))
    return [design for _, design in found]
