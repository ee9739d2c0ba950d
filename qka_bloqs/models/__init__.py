"""Model to KoopmanSystem."""

from qka_bloqs.models.fermions.lattice import Lattice
from qka_bloqs.models.fermions.majorana import Majorana
from qka_bloqs.models.interface import Model
from qka_bloqs.models.oracle import Oracle

MODELS: dict[str, type] = {model.kind: model for model in (Lattice, Majorana, Oracle)}

__all__ = ["MODELS", "Lattice", "Majorana", "Model", "Oracle"]
