"""A small dense equation ġ = Kg + b: its solution, bounds on its norm, and its spectrum."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from qka_bloqs.classical.envelope import Envelope, root_mean_square

Array = NDArray[Any]

_SAMPLES = 1024
_ROUND_OFF = 1e-14
# Relative to ‖K‖, smaller real parts and commutators are round-off.
TOLERANCE = 1e-12


class LinearEquation(NamedTuple):
    generator: Array
    initial: Array
    drive: Array

    @property
    def norm(self) -> float:
        return float(np.linalg.norm(self.generator, 2))

    @property
    def damping(self) -> tuple[float, float]:
        """The least and the greatest eigenvalue of L = −(K + K†)/2."""
        values = np.linalg.eigvalsh(-(self.generator + self.generator.conj().T) / 2)
        values[np.abs(values) < TOLERANCE * self.norm] = 0
        return float(values[0]), float(values[-1])

    def solution(self, time: float, steps: int) -> Array:
        """g(s·time/steps) for s = 0 to steps, one a row."""
        least, interval = self.damping[0], time / steps
        interval = min(interval, 800 / least) if least > 0 else interval  # by then the transient has underflowed
        whole = np.block([[self.generator, self.drive[:, None]], [np.zeros((1, len(self.drive) + 1))]])
        step, states = scipy.linalg.expm(whole * interval).T, np.append(self.initial, 1)[None]
        while len(states) <= steps:
            states, step = (
                np.vstack([states, states[: steps + 1 - len(states)] @ step]),
                step @ step if 2 * len(states) <= steps else step,
            )
        return states[:, :-1]

    def envelope(self, time: float, steps: int | None) -> tuple[Envelope, bool]:
        """Bounds on ‖g‖, and whether they were sampled. It rises at most at the rate μ‖g‖ + ‖b‖."""
        (least, most), start, push = (
            self.damping,
            float(np.linalg.norm(self.initial)),
            float(np.linalg.norm(self.drive)),
        )
        times = np.linspace(0, time, steps + 1) if steps else np.array([time])
        duration = -np.expm1(-least * times) / least if least else times
        high = start * np.exp(-least * times) + push * duration
        low = np.maximum(start * np.exp(-most * times) - push * duration, 0)
        peak = max(start, float(high[-1]))
        proved = Envelope(peak, peak, root_mean_square(low), root_mean_square(high))
        round_off = _ROUND_OFF * (100 + self.norm * (min(time, 1 / least) if least > 0 else time))
        if round_off > 1e-3:
            return proved, False
        above = (np.linalg.norm(self.solution(time, _SAMPLES), axis=1) + push * time / _SAMPLES) * math.exp(
            max(0, -least) * time / _SAMPLES
        )
        output = root_mean_square(np.linalg.norm(self.solution(time, steps or 1)[0 if steps else 1 :], axis=1))
        sampled = Envelope(float(above.max()), root_mean_square(above[:-1]), output, output)
        return sampled.widened(round_off * proved.output_high).within(proved), True

    def modes(self) -> tuple[Array, Array, float]:
        """The eigenvalues, their weights in g(0), and the coupling between them, which is 0 if K is normal."""
        triangle, basis = scipy.linalg.schur(self.generator.astype(complex), output="complex")
        weights = np.abs(basis.conj().T @ self.initial) ** 2
        return np.diag(triangle), weights / weights.sum(), float(np.linalg.norm(np.triu(triangle, 1), 2))
