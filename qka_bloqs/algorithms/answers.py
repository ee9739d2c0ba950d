"""Each task's classical answer, for a system small enough to write down."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from qka_bloqs.algorithms.interface import fermion_model
from qka_bloqs.algorithms.tasks import DecayRates, Frequencies, Heat, History, Observable, State, SteadyState, Task
from qka_bloqs.algorithms.weights import dense_weights
from qka_bloqs.errors import TooLargeError, invalid
from qka_bloqs.models import CustomSystem, Linear, Model
from qka_bloqs.models.fermions.encoding import FermionModel
from qka_bloqs.models.fermions.spectra import rate_distribution, steady_covariance
from qka_bloqs.models.interface import Answer, SpectralModel

MAX_MODES = 256


def classical_answer(model: Model, task: Task, solve: Callable[[Any], Any] | None = None) -> Any:
    """An `Answer` for states, a matrix with its rows' positions, a number, or a `Distribution`.

    `solve` gives g at each of some times from the dynamics that the model was derived from.
    """

    def answer(time: float, steps: int) -> Answer:
        if solve is None:
            return model.answer(time, steps)
        states, positions = np.asarray(solve(np.linspace(0, time, steps + 1))), model.answer(0, 1).positions
        if states.ndim != 2 or len(states) != steps + 1 or states.shape[1] > len(positions):
            raise invalid(states.shape, f"must be {steps + 1} rows of up to {len(positions)} entries", "model.solve")
        return Answer(np.pad(states, ((0, 0), (0, len(positions) - states.shape[1]))), positions)

    if isinstance(model, FermionModel) and (modes := model.matrices().modes) > MAX_MODES:
        raise TooLargeError(
            f"This system is too large to simulate: it has {modes:,} modes, and the classical answer takes at most "
            f"{MAX_MODES}. Use a smaller size, as with --set size=4."
        )
    if isinstance(task, State | History):
        states, positions = answer(task.time, task.steps or 1)
        return Answer(states if task.steps else states[1:], positions)
    if isinstance(task, Frequencies):
        assert isinstance(model, SpectralModel)
        return model.lasting_frequencies()
    if isinstance(task, Observable):
        weights, constant = dense_weights(model, task)
        return np.vdot(weights, answer(task.time, 1).states[1]) + constant
    if isinstance(model, Linear | CustomSystem) and isinstance(task, SteadyState):
        return model.steady()
    matrices = fermion_model(model, task).matrices()
    if isinstance(task, Heat):
        start, end = model.answer(task.time, 1).states
        return matrices.h.dense().real.ravel() @ (start - end) / (4 * matrices.modes)
    if isinstance(task, DecayRates):
        return rate_distribution(matrices)
    steady, positions = steady_covariance(matrices), model.answer(0, 1).positions
    return (
        Answer(steady.reshape(1, -1), positions)
        if isinstance(task, SteadyState)
        else (steady, positions[: len(steady)])
    )
