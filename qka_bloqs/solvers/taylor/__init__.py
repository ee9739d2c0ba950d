"""The paper's solver: a truncated-Taylor linear system, solved by kernel reflection."""

from qka_bloqs.solvers.taylor.plan import TaylorSolver

__all__ = ["TaylorSolver"]
