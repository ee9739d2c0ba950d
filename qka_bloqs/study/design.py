"""A model, a task and a method, worked out as a chain of quantities and a bloq in its symbols."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import sympy

from qka_bloqs.algorithms.dynamic import plan_dynamic
from qka_bloqs.algorithms.tasks import Task
from qka_bloqs.costs.synthesis import SYNTHESES
from qka_bloqs.costs.totals import define_totals
from qka_bloqs.models import Model
from qka_bloqs.solvers.taylor import TaylorSolver
from qka_bloqs.study.method import Method
from qka_bloqs.symbolic.chain import Chain
from qka_bloqs.symbolic.exact import Real
from qka_bloqs.system import Assumption

# The cost grows only as the logarithm of each share, and least with this one.
_SYNTHESIS_SHARE = sympy.Rational(1, 10)


@attrs.frozen
class Design:
    chain: Chain
    bloq: Any
    budget: Mapping[str, Real]
    settings: tuple[str, ...]
    choices: Mapping[str, str]
    assumptions: tuple[Assumption, ...]


def design(model: Model, task: Task, method: Method) -> Design:
    chain = Chain()
    system = model.system(chain)
    error = chain.variable("error", "epsilon", task.error, "error")
    amplification = method.amplification or "fixed-point"
    run = plan_dynamic(system, task, TaylorSolver(), amplification != "none", (1 - _SYNTHESIS_SHARE) * error, chain)
    settings = (*(quantity.name for quantity in chain), "success_probability", "rotation_accuracy", "t_per_rotation")
    synthesis = SYNTHESES[method.rotations]
    define_totals(run.bloq, run.probability, synthesis, _SYNTHESIS_SHARE * error, chain)
    return Design(
        chain,
        run.bloq,
        {**run.budget, "rotation_synthesis": _SYNTHESIS_SHARE * error},
        settings,
        {"encoding": "sparse", "solver": "taylor", "amplification": amplification},
        (*system.assumptions, synthesis.assumption),
    )
