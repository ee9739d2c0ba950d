"""Model to KoopmanSystem."""

from qka_bloqs.models.fermions.lattice import Lattice
from qka_bloqs.models.fermions.majorana import Majorana
from qka_bloqs.models.interface import Model
from qka_bloqs.models.limit_cycles import LimitCycles
from qka_bloqs.models.linear import Linear
from qka_bloqs.models.oracle import Oracle
from qka_bloqs.models.populations.explicit import Population
from qka_bloqs.models.populations.ring import PopulationRing

MODELS: dict[str, type] = {
    model.kind: model for model in (Lattice, Majorana, Population, PopulationRing, LimitCycles, Linear, Oracle)
}

__all__ = ["MODELS", "Lattice", "LimitCycles", "Linear", "Majorana", "Model", "Oracle", "Population", "PopulationRing"]
