"""The Quantum Koopman Algorithms, and the tasks that they do."""

from qka_bloqs.algorithms.decay import DECAY_RATES
from qka_bloqs.algorithms.dynamic import DYNAMIC
from qka_bloqs.algorithms.frequencies import FREQUENCIES
from qka_bloqs.algorithms.interface import Algorithm
from qka_bloqs.algorithms.observable import HEAT, OBSERVABLE
from qka_bloqs.algorithms.steady import STEADY_ENCODING, STEADY_STATE

ALGORITHMS: dict[str, Algorithm] = {
    "state": DYNAMIC,
    "history": DYNAMIC,
    "frequencies": FREQUENCIES,
    "heat": HEAT,
    "observable": OBSERVABLE,
    "decay-rates": DECAY_RATES,
    "steady-state": STEADY_STATE,
    "steady-encoding": STEADY_ENCODING,
}
