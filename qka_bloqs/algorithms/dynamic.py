"""Dynamic-QKA: the evolved observables as a quantum state."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import sympy

from qka_bloqs.algorithms.amplification import plan_amplification
from qka_bloqs.algorithms.tasks import Task
from qka_bloqs.circuits.amplification import Amplified, Schedule
from qka_bloqs.circuits.circuit import Preparation
from qka_bloqs.circuits.queries import Query
from qka_bloqs.circuits.wires import Wires
from qka_bloqs.circuits.wiring import Wiring
from qka_bloqs.errors import HypothesisError
from qka_bloqs.solvers.instant import InstantSolver
from qka_bloqs.solvers.interface import Evolution, Request, Solver
from qka_bloqs.symbolic.chain import Chain
from qka_bloqs.symbolic.exact import Real, Size
from qka_bloqs.system import KoopmanSystem, NormBounds

MAX_GROWTH_EXPONENT = 100


@attrs.frozen(cache_hash=True)
class DynamicQKA(Preparation):
    """Prepares g(t)/‖g(t)‖, or a history of it, for any system ġ = Kg + b.

    Args:
        system: The system.
        evolution: A solver's settings.
        rounds: Rounds of amplitude amplification; with 0, post-selection alone.
        amplitude: A lower bound on the amplitude with which the solver succeeds.
        schedule: The phases of the amplification.

    Registers:
        system: The output; for a history, the index s and then the state.
        ancilla: The run has succeeded if these all measure 0.

    References:
        Quantum Koopman Algorithms. Jennings, Korzekwa, Lostaglio and Wang, arXiv:2605.19054.
        Equations 3 and 4, and Result 1.
    """

    system: KoopmanSystem
    evolution: Evolution
    rounds: Size = 0
    amplitude: Real = 1
    schedule: Schedule = "fixed-point"

    @property
    def _circuit(self) -> Amplified:
        return Amplified(self.evolution.bloq(self.system), self.rounds, self.amplitude, self.schedule)

    @property
    def system_bitsize(self) -> Size:
        return self._circuit.system_bitsize

    @property
    def ancilla_bitsize(self) -> Size:
        return self._circuit.ancilla_bitsize

    @property
    def part(self) -> str:
        return "amplification"

    def wire(self, c: Wiring, system: Wires, ancilla: Wires) -> None:
        self._circuit.wire(c, system, ancilla)


@attrs.frozen
class Run:
    """One run of an algorithm, in the symbols of a chain.

    Attributes:
        bloq: The circuit.
        probability: A lower bound on its chance of success with exact rotations.
        budget: The errors by source, but for the synthesis of rotations.
    """

    bloq: Any
    probability: Real
    budget: Mapping[str, Real]


def norm_bounds(system: KoopmanSystem, task: Task) -> NormBounds:
    """For a system and a task that hold no symbols."""
    return system.trajectory.bounds(system.trajectory.sizes, task.time, task.steps)


def _request(system: KoopmanSystem, task: Task, error: Real, chain: Chain) -> Request:
    time = chain.variable("time", "t", task.time, "time")

    def bound(field: str, letter: str, meaning: str) -> sympy.Symbol:
        def compute(*args: Any) -> float:
            if max(system.log_norm, 0) * args[-1] > MAX_GROWTH_EXPONENT:
                raise HypothesisError(
                    f"The log-norm {system.log_norm:g} allows growth by e^{system.log_norm * args[-1]:.3g} at time "
                    f"{args[-1]:g}, over the limit of e^{MAX_GROWTH_EXPONENT}; shorten task.time or give a smaller "
                    "log-norm."
                )
            return getattr(system.trajectory.bounds(args[:-1], args[-1], task.steps), field)

        return chain.computed(f"{field}_norm", letter, compute, (*system.trajectory.sizes, time), meaning)

    return Request(
        time=time,
        steps=task.steps,
        error=error,
        alpha=chain.define(
            "alpha", "alpha", Query("generator", system.generator).alpha, "scale factor of the generator"
        ),
        initial_norm=chain.define("initial_norm", "g_0", system.initial_norm, "‖g(0)‖") if system.initial else 0,
        drive_norm=chain.define("drive_norm", "b", system.drive_norm, "‖b‖") if system.drive else 0,
        peak_norm=bound("peak", "g_max", "bound on ‖g‖ up to time t"),
        mean_norm=bound("mean", "g_rms", "bound on its root mean square"),
        output_norm=bound("output", "g_out", "lower bound on ‖g‖ in the output"),
        output_high=bound("output_high", "g_top", "upper bound on the same"),
    )


def plan_dynamic(
    system: KoopmanSystem, task: Task, solver: Solver, amplification: str, error: Real, chain: Chain
) -> Run:
    """Define in `chain` a run that meets `task` within `error`."""
    request = _request(system, task, error, chain)
    if task.time == 0:
        solver, amplification = InstantSolver(), "none"
    plan = solver.plan(system, request, chain)
    # Amplitudes are loaded by rotations, so their only error is that of synthesis.
    budget = {**plan.budget, "state_preparation": 0, "coefficient_rounding": 0}
    rounds, probability = plan_amplification(amplification, plan.amplitude, plan.amplitude_high, chain)
    schedule: Schedule = "grover" if amplification == "grover" else "fixed-point"
    return Run(DynamicQKA(system, plan.evolution, rounds, plan.amplitude, schedule), probability, budget)
