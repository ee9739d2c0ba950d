"""A model, a task and a method, worked out as a chain of quantities and a bloq in its symbols."""

from __future__ import annotations

import itertools

import attrs
import sympy

from qka_bloqs.algorithms import ALGORITHMS
from qka_bloqs.algorithms.interface import KNOWN, Algorithm, Blueprint, Construction, Context
from qka_bloqs.algorithms.tasks import Task
from qka_bloqs.baselines import baseline_for
from qka_bloqs.costs.synthesis import SYNTHESES
from qka_bloqs.costs.totals import define_totals
from qka_bloqs.errors import QKAError, invalid
from qka_bloqs.models import Model, Oracle
from qka_bloqs.models.interface import underlying
from qka_bloqs.study.method import Method
from qka_bloqs.symbolic.chain import Chain
from qka_bloqs.symbolic.exact import Real, is_symbolic
from qka_bloqs.system import Assumption

_SYNTHESIS_SHARES = (0.1, 0.01, 0.02, 0.05, 0.15, 0.2, 0.3, 0.45)
#: Where constructions are compared if the study has a symbol in place of a value.
NOMINAL = {"log_size": 30, "time": 10, "error": 0.01, "failure": 0.05, "distance": 0.01}
# A black box of unknown cost is taken to outweigh the gates around it.
_UNKNOWN_QUERY_COST = 10**9


@attrs.frozen
class Design:
    model: Model
    construction: Construction
    chain: Chain
    blueprint: Blueprint
    settings: tuple[str, ...]

    @property
    def nominal(self) -> dict[str, Real]:
        """Values for the variables that the study leaves as symbols."""
        free = (quantity for quantity in self.chain if quantity.variable and is_symbolic(quantity.expr))
        return {
            q.name: max(q.least, next(value for name, value in NOMINAL.items() if q.name.startswith(name)))
            for q in free
        }


def constructions(model: Model, task: Task, method: Method, algorithm: Algorithm) -> list[Construction]:
    """All that the method allows, the published one first."""
    known = algorithm.encodings or model.encodings
    if method.encoding and method.encoding not in known:
        mend = f"choose from {', '.join(known)}" if "sparse" in known else "leave the key out"
        raise invalid(method.encoding, f"is not available for this {model.kind} model; {mend}", "method.encoding")
    if method.truncation_order and not model.is_truncated:
        raise invalid(
            method.truncation_order,
            f"a {model.kind} model closes exactly; leave the key out",
            "method.truncation_order",
        )
    available = algorithm.solvers
    if method.solver and method.solver not in available:
        names = ", ".join(name for name in available if name != KNOWN)
        raise invalid(method.solver, f"does not do the task '{task.kind}'; choose from {names}", "method.solver")
    first = 1 if method.route == "paper" and not algorithm.encodings else None
    encodings = [method.encoding] if method.encoding else known[:first]
    solvers = [method.solver] if method.solver else [name for name in available if name != KNOWN][:first]
    found = []
    for encoding, solver in itertools.product(encodings, solvers):
        kinds = [method.amplification] if method.amplification else available[solver][:first]
        found += [Construction(encoding, solver, kind) for kind in kinds if kind in available[solver]]
    if not found:
        names = ", ".join(dict.fromkeys(kind for solver in solvers for kind in available[solver]))
        raise invalid(
            method.amplification, f"does not suit this task and solver; choose from {names}", "method.amplification"
        )
    return found + ([Construction(encodings[0], KNOWN, "none")] if KNOWN in available and not method.solver else [])


def build(model: Model, task: Task, method: Method, algorithm: Algorithm, construction: Construction) -> Design:
    chain, synthesis = Chain(), SYNTHESES[method.rotations]
    meaning = "share of the budget for the synthesis of rotations"
    share = 0 if construction.solver == KNOWN else chain.tunable("synthesis_share", "f_R", _SYNTHESIS_SHARES, meaning)
    context = Context(
        chain, construction, synthesis, share, method.truncation_order, method.baseline == "rectangular-window"
    )
    blueprint = algorithm.plan(model, task, context)
    settings = (*(quantity.name for quantity in chain), "rotation_accuracy", "t_per_rotation")
    define_totals(blueprint.stages, blueprint.repetitions, synthesis, blueprint.allowance, chain)
    chain.objective = chain["total_t_count"].symbol * blueprint.weight
    more: tuple[Assumption, ...] = () if construction.solver == KNOWN else (synthesis.assumption,)
    if isinstance(model, Oracle) and not model.query_cost and more:
        chain.objective += sympy.Integer(_UNKNOWN_QUERY_COST) * chain["generator_queries"].symbol
        more += (Assumption("a query outweighs all other gates, so settings minimise queries first", "assumed"),)
    return Design(
        model, construction, chain, attrs.evolve(blueprint, assumptions=blueprint.assumptions + more), settings
    )


def designs(model: Model, task: Task, method: Method) -> list[Design]:
    """Every valid construction, cheapest first. If none is valid, the reason for the first is raised."""
    model, algorithm, found, errors = underlying(model), ALGORITHMS[task.kind], [], []
    if method.baseline:
        model, algorithm = baseline_for(method.baseline, model, task)
    for construction in constructions(model, task, method, algorithm):
        try:
            design = build(model, task, method, algorithm, construction)
            # An answer that is known at one point says nothing of a symbol's other values.
            if not (design.nominal and "answer_bound" in design.chain):
                found.append((design.chain.cost(design.nominal), design))
        except QKAError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    # At equal cost there is no amplification to speak of, and the name should say so.
    found.sort(key=lambda pair: (pair[0], pair[1].construction.amplification != "none"))
    return [design for _, design in found]
