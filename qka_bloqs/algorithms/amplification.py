"""How many rounds of amplitude amplification make the expected cost least."""

from __future__ import annotations

from sympy import asin, atanh, floor, sin, tanh

from qka_bloqs.symbolic.chain import Chain
from qka_bloqs.symbolic.exact import Real, Size, as_expr, at_most


def capped(error: Real, chain: Chain) -> Real:
    """A large error weakens the bound on the amplitude by more than it saves, so less of it may be used."""
    return at_most(
        error,
        chain.tunable("error_cap", "epsilon_max", (1, 0.3, 0.2, 0.1, 0.05, 0.02), "most of the error that is used"),
    )


def plan_amplification(kind: str, low: Real, high: Real, chain: Chain) -> tuple[Size, Real]:
    """The rounds, and a bound on the chance of success, for an amplitude from `low` to `high`.

    With L = 2·rounds + 1 calls, L/sin²(Lθ) is least near Lθ = 1.17 and L/tanh²(Lu) near Lu = 1.09.
    The offsets put each step where the next odd L starts to pay.
    """
    if kind == "none":
        return 0, low**2
    angle = asin(high) if kind == "grover" else atanh(at_most(low, as_expr(0.999)))
    best = as_expr(0.583) / angle + as_expr(0.025) if kind == "grover" else as_expr(0.545) / angle + as_expr(0.1)
    rounds = chain.define("amplification_rounds", "k", floor(best), "rounds of amplitude amplification", "natural")
    calls = 2 * rounds + 1
    if kind == "grover":
        return rounds, at_most(sin(calls * angle) ** 2, sin(calls * asin(low)) ** 2)
    return rounds, tanh(calls * angle) ** 2
