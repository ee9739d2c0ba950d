"""A system's figures, named in a chain for a solver."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import sympy

from qka_bloqs.circuits.queries import Query
from qka_bloqs.errors import HypothesisError
from qka_bloqs.solvers.interface import Request
from qka_bloqs.symbolic.chain import Chain, Values, value_of
from qka_bloqs.symbolic.exact import Real, as_python, is_symbolic
from qka_bloqs.system import Assumption, KoopmanSystem, NormBounds

MAX_GROWTH_EXPONENT = 100


@attrs.frozen
class Norms:
    """Bounds on the norm as a function of some quantities of a chain."""

    function: Callable[..., NormBounds]
    args: Sequence[Real]

    def assumptions(self, values: Values) -> tuple[Assumption, ...]:
        args = [as_python(value_of(arg, values)) for arg in self.args]
        return () if any(map(is_symbolic, args)) else (self.function(*args).source,)


def norms_up_to(system: KoopmanSystem, time: Real, steps: int | None, *, normalised: bool) -> Norms:
    """With `normalised`, the output will be divided by its norm, which must then be above 0."""

    def bounds(*args: Any) -> NormBounds:
        *sizes, t = args
        if max(system.log_norm, 0) * t > MAX_GROWTH_EXPONENT:
            raise HypothesisError(
                f"The log-norm {system.log_norm:g} allows growth by e^{system.log_norm * t:.3g} at time {t:g}, over "
                f"the limit of e^{MAX_GROWTH_EXPONENT}; shorten task.time or give a smaller log-norm."
            )
        found = system.trajectory.bounds(tuple(sizes), t, steps)
        if normalised and not found.output:
            raise HypothesisError(
                f"At task.time = {t:g} the norm of the solution may be 0, and the algorithm divides by it "
                f"({found.source.claim}). Choose another time or, for a lattice, assume bounds on ‖Γ(τ)‖_F/√N with "
                "model.norm = [low, high]."
            )
        return found

    return Norms(bounds, (*system.trajectory.sizes, time))


def make_request(
    system: KoopmanSystem, norms: Norms, time: Real | None, steps: int | None, error: Real, chain: Chain
) -> Request:
    def bound(field: str, letter: str, meaning: str) -> sympy.Symbol:
        return chain.computed(
            f"{field}_norm", letter, lambda *args: getattr(norms.function(*args), field), norms.args, meaning
        )

    return Request(
        time=time,
        steps=steps,
        error=error,
        alpha=chain.define(
            "alpha", "alpha", Query("generator", system.generator).alpha, "scale factor of the generator"
        ),
        initial_norm=chain.define("initial_norm", "g_0", system.initial_norm, "‖g(0)‖") if system.initial else 0,
        drive_norm=chain.define("drive_norm", "b", system.drive_norm, "‖b‖") if system.drive else 0,
        peak_norm=bound("peak", "g_max", "bound on ‖g‖ at all times"),
        mean_norm=bound("mean", "g_rms", "bound on its root mean square"),
        output_norm=bound("output", "g_out", "lower bound on ‖g‖ in the output"),
        output_high=bound("output_high", "g_top", "upper bound on the same"),
    )
