"""KoopmanSystem to evolved state. One solver a package, behind `interface`."""

from qka_bloqs.solvers.interface import Solver
from qka_bloqs.solvers.lchs import LchsSolver
from qka_bloqs.solvers.taylor import TaylorSolver

SOLVERS: dict[str, Solver] = {"taylor": TaylorSolver(), "lchs": LchsSolver()}
