"""What the tables of an estimate, a sweep and a simulation hold."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from qka_bloqs.models.interface import Distribution
from qka_bloqs.report.tables import Percent, Table
from qka_bloqs.study.estimate import Estimate
from qka_bloqs.study.simulate import Simulation
from qka_bloqs.study.sweep import Sweep

_ROWS = {
    "t_count": "T count",
    "toffoli": "Toffolis",
    "rotations": "Rotations",
    "t": "Bare T gates",
    "cliffords": "Cliffords (at most)",
    "gates": "All gates (at most)",
    "qubits": "Logical qubits",
}
_LARGEST_AMPLITUDES = 12


def power_of_two(value: Any) -> Any:
    is_power = isinstance(value, int) and value >= 1024 and not value & (value - 1)
    return f"2^{value.bit_length() - 1}" if is_power else value


def headline(study: Mapping[str, Any]) -> str:
    model, task = study["model"], study["task"]
    if "shape" in model:
        size = " × ".join(str(power_of_two(side)) for side in model["shape"])
        size = (
            f"{power_of_two(model['shape'][0])} cells on each of {len(model['shape'])} axes"
            if len(model["shape"]) > 3 and len(set(model["shape"])) == 1
            else f"{size} cells"
        )
    elif "relaxation" in model:
        size = f"{power_of_two(model['size'])} oscillators"
    elif "generator" in model:
        size = f"{len(model['generator'])} variables"
    elif "rates" in model:
        size = f"{power_of_two(model.get('size', len(model['rates'])))} populations"
    else:
        size = f"{model['qubits']} qubits" if "qubits" in model else f"{len(model['h']) // 2} modes"
    settings = ", ".join(
        f"{key} {value:g}"
        if isinstance(value, float)
        else f"{len(value)} {key}"
        if isinstance(value, list)
        else f"{key} {value}"
        for key, value in task.items()
        if key != "kind" and (key != "axis" or task["weights"] == "current")
    )
    return f"{task['kind']}, {model['kind']} of {size}: {settings}, route {study['method']['route']}"


def estimate_tables(estimate: Estimate) -> list[Table]:
    counts: list[list[Any]] = [
        [label, getattr(estimate.total, name), getattr(estimate.circuit, name)] for name, label in _ROWS.items()
    ]
    counts += [[f"Queries: {role}", calls, ""] for role, calls in estimate.queries.items()]
    counts.append(["Expected runs", estimate.repetitions, ""])
    shares = [
        [share.name, Percent(share.fraction), share.toffoli, share.rotations, share.t] for share in estimate.breakdown
    ]
    columns = None if isinstance(estimate.total.t_count, int) else 2  # in symbols, the counts would fill pages
    several = len(estimate.stages) > 1
    stages = [
        [
            stage.name.replace("_", " "),
            *(getattr(stage.circuit, name) for name in ("t_count", "toffoli", "rotations", "qubits")),
        ]
        for stage in estimate.stages
    ]
    if "scale_factor" in estimate.parameters:
        counts.append(["Scale factor", estimate.parameters["scale_factor"], ""])
    tables = [
        Table(
            f"Cost of {headline(estimate.study)}", ["", "Whole task", "Dearest stage" if several else "One run"], counts
        ),
        Table("Stages", ["Stage", "T count", "Toffolis", "Rotations", "Qubits"], stages if several else []),
        Table(
            "Where the cost of one run goes",
            ["Subroutine", "Share of T", "Toffolis", "Rotations", "Bare T"][:columns],
            [row[:columns] for row in shares],
        ),
        Table(
            "Construction" + " (the first is the one chosen)" * (len(estimate.alternatives) > 1),
            ["Encoding", "Solver", "Amplification", "T count", "Qubits", "Generator queries"],
            [attrs.astuple(alternative) for alternative in estimate.alternatives],
        ),
        Table(
            "Error budget",
            ["Source", "Error"],
            [[name.replace("_", " "), line] for name, line in estimate.error_budget.items()],
        ),
        Table(
            "Failure budget",
            ["Source", "Chance"],
            [[name.replace("_", " "), line] for name, line in estimate.failure_budget.items()],
        ),
        Table("Assumptions", ["Status", "Claim"], [[item.status, item.claim] for item in estimate.assumptions]),
    ]
    return [table for table in tables if table.rows]


def _flattened(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(item, f"{path}.{name}" if path else str(name))
    else:
        yield path, value


def key_values(result: Estimate | Simulation) -> Table:
    """Every key of the JSON form, as a dotted path."""
    return Table("", ["key", "value"], list(_flattened(result.to_dict())))


def sweep_table(sweep: Sweep, *, for_people: bool) -> Table:
    keys = list(sweep.points[0])
    rows = []
    for point, estimate in zip(sweep.points, sweep, strict=True):
        values = [power_of_two(value) if for_people and key == "size" else value for key, value in point.items()]
        total = estimate.total
        rows.append(
            [*values, total.t_count, total.toffoli, total.rotations, total.qubits, estimate.queries["generator"]]
        )
        if not for_people:
            rows[-1] += [total.t, total.cliffords, estimate.repetitions]
    if for_people:
        fixed = sweep.study.to_dict()
        title = f"Whole-task cost of {fixed['task']['kind']}, {fixed['model']['kind']} model"
        return Table(title, [*keys, "T count", "Toffolis", "Rotations", "Qubits", "Generator queries"], rows)
    return Table(
        "",
        [*keys, "t_count", "toffoli", "rotations", "qubits", "generator_queries", "t", "cliffords", "repetitions"],
        rows,
    )


def _amplitude(value: complex) -> str:
    real, imaginary = (round(part, 6) + 0.0 for part in (value.real, value.imag))
    return f"{real:+.6f}" + (f"{imaginary:+.6f}j" if imaginary else "")


def simulation_tables(simulation: Simulation) -> list[Table]:
    summary: list[list[Any]] = [
        ["Agrees with the classical answer", simulation.passed],
        ["Distance", simulation.error],
        ["Error asked for", simulation.allowed_error],
        ["Success probability", simulation.success_probability],
        ["Level", simulation.level],
        *([f"{_ROWS[name]}, counted", count] for name, count in simulation.counted._asdict().items()),
    ]
    return [Table(f"Simulation of {headline(simulation.study)}", ["", "Value"], summary), _comparison(simulation)]


def _comparison(simulation: Simulation) -> Table:
    result, reference = simulation.result, simulation.reference
    if isinstance(reference, Distribution):
        near = np.abs(np.subtract.outer(reference.outcomes, result.outcomes)) <= simulation.allowed_error
        rows: list[Any] = np.column_stack([*reference, near @ result.probabilities]).tolist()
        return Table("The samples", ["True value", "Its weight", "Cirq's chance within the error of it"], rows)
    if np.ndim(reference) == 0:
        return Table("The answer", ["Median in Cirq", "Classical"], [[_amplitude(result), _amplitude(reference)]])
    result, reference = result.ravel(), reference.ravel()
    largest = sorted(np.argsort(-np.abs(reference).round(9), kind="stable")[:_LARGEST_AMPLITUDES])
    rows = [[int(i), _amplitude(result[i]), _amplitude(reference[i])] for i in largest]
    return Table(f"The {len(rows)} largest of {len(reference)} entries", ["Index", "Cirq", "Classical"], rows)
