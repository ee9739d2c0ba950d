"""The Taylor linear system against dense matrices, and the plan's bounds against that system."""

import math

import numpy as np
import pytest
import scipy.linalg

from qka_bloqs.simulation.layered import block, flagged_state
from tests.helpers import case, distance

ONE_MODE = {"size": 1, "model__hopping": [], "model__pairing": [], "model__onsite": [0.8], "route": "paper"}
REAL_JUMP = [{"terms": [{"op": "annihilate", "amplitude": 0.3}, {"op": "create", "amplitude": 0.3}]}]

STUDIES = {
    "state": {"time": 2.0},
    "one-step": {"time": 0.01},
    "undriven": {"time": 3.0, "model__jumps": REAL_JUMP},
    "from-zero": {"time": 2.0, "model__occupation": [0.5]},
    "history": {"time": 3.0, "task__kind": "history", "task__steps": 2},
    "fine-history": {"time": 1.0, "task__kind": "history", "task__steps": 5},
    "tight": {"time": 2.0, "error": 1e-8},
}


def parts(name):
    study = case("kitaev-state", **ONE_MODE | STUDIES[name])
    estimate = study.estimate()
    return study, estimate, estimate.bloq.evolution.bloq(estimate.bloq.system).solver


def test_a_step_is_the_truncated_series():
    study, estimate, solver = parts("state")
    step, h = solver.matrix.step, 2.0 / estimate.parameters["time_steps"]
    b = study.model.matrices().dense().b
    k = (np.kron(b, np.eye(2)) + np.kron(np.eye(2), b)) * h
    t = sum(np.linalg.matrix_power(k, r) / math.factorial(r) for r in range(step.order + 1))
    s = sum(np.linalg.matrix_power(k, r - 1) / math.factorial(r) for r in range(1, step.order + 1))
    np.testing.assert_allclose(
        block(step) * step.alpha, np.block([[t, step.drive_weight * s], [0 * t, 0 * t]]), atol=1e-10
    )
    assert (
        np.linalg.norm(t - scipy.linalg.expm(k), 2) <= estimate.parameters["drift"] / estimate.parameters["time_steps"]
    )


@pytest.mark.parametrize("name", STUDIES)
def test_the_plans_bounds_hold_for_the_simulated_linear_system(name):
    study, estimate, solver = parts(name)
    matrix, source, clock = block(solver.matrix), flagged_state(solver.state), solver.matrix.clock
    assert np.linalg.norm(source) == pytest.approx(1)
    inverse = np.linalg.norm(np.linalg.inv(matrix), 2)
    assert inverse <= solver.condition_number <= 1.6 * inverse
    solution = np.linalg.solve(matrix, source)
    assert 1 <= np.linalg.norm(solution) <= solver.guess <= solver.condition_number
    copies = solution.reshape(-1, 2**clock.segment_bits, 2**clock.tick_bits, 4)[0, :, : 2**clock.idle_bits]
    assert np.linalg.norm(copies) / solver.guess >= estimate.parameters["output_share"]
    steps = study.task.steps
    exact = study.model.answer(study.task.time, steps or 1).states[0 if steps else 1 :]
    for copy in np.moveaxis(copies[: len(exact)], 1, 0):
        assert distance(copy, exact) <= estimate.error_budget["truncation"]


@pytest.mark.parametrize("error", [0.5, 1e-3, 1e-9, 1e-25])
@pytest.mark.parametrize("time", [1e-6, 0.3, 1, 77.7, 1e9])
def test_the_order_is_enough_and_nearly_the_least(time, error):
    found = case("oracle-large", time=time, error=error, route="paper").estimate().parameters
    order, x, allowed = (
        found["taylor_order"],
        found["step_size"],
        found["drift"] / (1 + found["drift"]) / found["time_steps"],
    )

    def tail(order):
        return sum(x**r / math.factorial(r) for r in range(order + 1, order + 40))

    assert tail(order) <= allowed
    assert order == 2 or tail(order - 1) > allowed / 1.5
