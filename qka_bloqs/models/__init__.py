"""Model to KoopmanSystem."""

from qka_bloqs.models.fermions.hypercube import Hypercube
from qka_bloqs.models.fermions.lattice import Lattice
from qka_bloqs.models.fermions.majorana import Majorana
from qka_bloqs.models.interface import Model
from qka_bloqs.models.limit_cycles import LimitCycles
from qka_bloqs.models.linear import Linear
from qka_bloqs.models.oracle import Oracle
from qka_bloqs.models.populations.explicit import Population
from qka_bloqs.models.populations.ring import PopulationRing
from qka_bloqs.models.separation import SeparationFamily

MODELS: dict[str, type] = {
    model.kind: model
    for model in (
        Lattice,
        Hypercube,
        Majorana,
        Population,
        PopulationRing,
        SeparationFamily,
        LimitCycles,
        Linear,
        Oracle,
    )
}

__all__ = [
    "MODELS",
    "Hypercube",
    "Lattice",
    "LimitCycles",
    "Linear",
    "Majorana",
    "Model",
    "Oracle",
    "Population",
    "PopulationRing",
    "SeparationFamily",
]
