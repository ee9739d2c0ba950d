"""The solver by a linear combination of Hamiltonian simulations (An, Liu and Lin, arXiv:2303.01029)."""

from qka_bloqs.solvers.lchs.plan import LchsSolver

__all__ = ["LchsSolver"]
