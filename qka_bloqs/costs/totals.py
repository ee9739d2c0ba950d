"""The last links of a chain: from a bloq's counts to those of the whole task."""

from __future__ import annotations

import sympy
from qualtran import Bloq

from qka_bloqs.circuits.circuit import Circuit
from qka_bloqs.circuits.queries import ROLES
from qka_bloqs.costs.counts import Gates, named_gates, qubits
from qka_bloqs.costs.synthesis import Synthesis
from qka_bloqs.symbolic.chain import Chain
from qka_bloqs.symbolic.exact import Real, Size, at_least

_GATES = {
    "toffoli": ("Tof", "Toffolis"),
    "t": ("Tg", "bare T gates"),
    "rotations": ("Rot", "rotations"),
    "cliffords": ("Cl", "Clifford gates"),
}
_SUBROUTINES = {
    "K": "call of the generator",
    "g": "preparation of g(0)",
    "b": "preparation of b",
    "step": "Taylor step",
    "C": "call of the linear system",
    "rhs": "right-hand side",
    "sim": "Hamiltonian simulation",
    "solve": "solve",
}


def _name_subroutines(bloq: Bloq, chain: Chain) -> Gates:
    named: dict[tuple[str, str], dict[Size, sympy.Symbol]] = {}

    def name(circuit: Circuit, gates: Gates) -> Gates:
        symbols = {}
        for field, (letter, noun) in _GATES.items():
            count = getattr(gates, field)
            if count == 0 or isinstance(count, sympy.Symbol):
                continue
            forms = named.setdefault((field, str(circuit.letter)), {})
            if count not in forms:
                label = f"{circuit.letter}{len(forms) + 1 if forms else ''}"
                what = f"{noun} in one {_SUBROUTINES.get(str(circuit.letter), circuit.letter)}"
                forms[count] = chain.define(
                    f"{field}_in_{label}", f"{letter}_{label}", _collected(count), what, "natural"
                )
            symbols[field] = forms[count]
        return gates._replace(**symbols)

    return named_gates(bloq, name)


def _collected(count: Size) -> Size:
    """With each subroutine's cost once, times its number of calls."""
    if isinstance(count, int):
        return count
    prefixes = tuple(f"{letter}_" for letter, _ in _GATES.values())
    parts = sorted((symbol for symbol in count.free_symbols if symbol.name.startswith(prefixes)), key=str)
    return sympy.collect(count, parts)


def define_totals(bloq: Bloq, probability: Real, synthesis: Synthesis, error: Real, chain: Chain) -> None:
    """Define `toffoli`, `total_toffoli` and the like, with `error` left for the synthesis of rotations."""
    define = chain.define
    gates = _name_subroutines(bloq, chain)
    run = {
        field: define(field, letter, _collected(getattr(gates, field)), f"{noun} in one run", "natural")
        for field, (letter, noun) in _GATES.items()
    }
    define("qubits", "W", qubits(bloq), "logical qubits", "count")
    ideal = define("success_probability", "P", probability, "bound on the chance that a run succeeds")
    accuracy = define(
        "rotation_accuracy",
        "delta",
        synthesis.allowance(error, ideal) / at_least(run["rotations"], 1),
        "accuracy of each rotation",
    )
    each = define("t_per_rotation", "c", synthesis.cost(accuracy), "T gates for each rotation")
    run["t_count"] = define(
        "t_count",
        "T_run",
        run["t"] + 4 * run["toffoli"] + sympy.ceiling(each * run["rotations"]),
        "T count of one run",
        "natural",
    )
    # Synthesis can lower the chance of success by at most the fraction `error`.
    runs = 1 if probability == 1 else 1 / (ideal * (1 - error))
    repetitions = define("repetitions", "R", runs, "expected runs")
    for role, letter in zip(ROLES, ("Q_K", "Q_g", "Q_b"), strict=True):
        calls = sympy.factor(getattr(gates, role))
        define(f"{role}_queries", letter, sympy.ceiling(repetitions * calls), f"{role} queries in all", "natural")
    for field, (letter, noun) in _GATES.items():
        define(f"total_{field}", f"{letter}_all", sympy.ceiling(repetitions * run[field]), f"{noun} in all", "natural")
    define("total_t_count", "T_all", sympy.ceiling(repetitions * run["t_count"]), "T count in all", "natural")
