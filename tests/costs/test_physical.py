import itertools
import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qka_bloqs as qka
from qka_bloqs.costs.physical import physical_cost
from tests.helpers import case


def toffolis(count, qubits=100):
    return qka.Counts(toffoli=count, t=0, rotations=0, cliffords=0, qubits=qubits, t_count=4 * count)


def test_against_microsofts_estimator():
    """docs/hardware.md explains each difference."""
    from qdk.estimator import LogicalCounts

    estimate = case("kitaev-large", hardware__cycle_time=4e-7).estimate()
    total, ours = estimate.total, estimate.physical.frontier[-1]
    bare = total.t_count - 4 * total.toffoli
    found = LogicalCounts({"numQubits": total.qubits, "tCount": bare, "cczCount": total.toffoli}).estimate(
        {"qubitParams": {"name": "qubit_gate_ns_e3"}, "errorBudget": 0.01}
    )
    theirs, distance = found["physicalCounts"], found["logicalQubit"]["codeDistance"]
    tiles = (ours.physical_qubits - ours.factory_qubits) / (2 * ours.code_distance**2)
    assert tiles == theirs["breakdown"]["algorithmicLogicalQubits"]
    per_tile_and_step = 0.01 / 2 / tiles / (bare + 3 * total.toffoli)
    assert 0.03 * 0.1 ** ((distance + 1) / 2) <= per_tile_and_step < 0.03 * 0.1 ** ((distance - 1) / 2)
    assert ours.code_distance == distance + 4
    steps = (bare + 3 * total.toffoli) / (bare + total.toffoli)
    assert theirs["runtime"] * 1e-9 / ours.seconds == pytest.approx(steps * distance / ours.code_distance, rel=0.01)
    assert 0.5 < theirs["physicalQubits"] / ours.physical_qubits < 1


@settings(max_examples=25)
@given(
    st.integers(0, 40),
    st.integers(1, 10**4),
    st.sampled_from([1e-6, 1e-4, 1e-3, 3e-3, 9e-3]),
    st.sampled_from([1e-9, 0.01, 0.9]),
)
def test_every_machine_meets_the_budget_or_there_is_a_message(digits, qubits, rate, budget):
    hardware = qka.Hardware(error_rate=rate, failure_budget=budget)
    try:
        frontier = physical_cost(toffolis(10**digits, qubits), hardware).frontier
    except qka.QKAError as error:
        frontier, message = (), str(error)
        assert rate > 1e-3 or digits > 25, message
    for machine in frontier:
        cycles = machine.seconds / 1e-6
        storage = 1.5 * qubits * cycles * 0.1 * (rate / 0.01) ** ((machine.code_distance + 1) / 2)
        assert storage <= machine.failure * 1.001 <= budget * 1.002
        assert cycles >= 0.999 * 10**digits * machine.code_distance
    for slow, fast in itertools.pairwise(frontier):
        assert slow.physical_qubits < fast.physical_qubits
        assert slow.seconds > fast.seconds


def test_a_third_level_of_distillation_takes_over_where_two_bottom_out():
    two, three = (physical_cost(toffolis(count), qka.Hardware()) for count in (10**10, 10**13))
    assert 0.01 / 10**13 < 28 * (35 * 1e-3**3) ** 2 < 0.01 / 10**10
    assert [len(each.factory_distances) for each in (two, three)] == [2, 3]
    assert three.factory_qubits / three.factories > 2 * two.factory_qubits / two.factories


def test_presets_and_overrides():
    ion, quick = (
        physical_cost(toffolis(10**6), qka.Hardware(preset="Trapped_Ion", **more))
        for more in ({}, {"cycle_time": 6e-5})
    )
    assert math.isclose(ion.seconds, 10 * quick.seconds, rel_tol=1e-5)
    assert ion.physical_qubits == quick.physical_qubits


def test_hardware_is_kept_in_the_json_and_in_a_sweep():
    study = case("kitaev-state", hardware__preset="superconducting")
    found = json.loads(study.estimate().render("json"))
    assert qka.Study.from_dict(found["study"]) == study
    noisy, quiet = study.sweep({"hardware.error_rate": [1e-3, 1e-4]})
    assert quiet.physical.code_distance < noisy.physical.code_distance == found["physical"]["code_distance"]
    assert "physical" not in case("kitaev-state").estimate().to_dict()


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("kitaev-state", {"hardware__error_rate": 0.01}, r"hardware\.error_rate = 0\.01: is not below .* threshold"),
        ("kitaev-state", {"hardware__error_rate": 0.0099}, r"hardware\.failure_budget = 0\.01 cannot be met"),
        ("kitaev-state", {"hardware__failure_budget": 1}, r"hardware\.failure_budget"),
        ("kitaev-state", {"hardware__preset": "ion", "time": "t"}, "Choose from superconducting"),
        ("kitaev-state", {"hardware__error_rate": 1e-3, "time": "t"}, "symbols"),
        ("oracle-large", {"hardware__error_rate": 1e-3}, r"model\.query_cost"),
    ],
)
def test_what_cannot_be_built_gets_a_message(name, changes, message):
    with pytest.raises(qka.QKAError, match=message):
        case(name, **changes).estimate()
