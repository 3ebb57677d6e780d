"""The generating function of the further events of a Hawkes process: (8) and (38) of O'Brien et al. (2020).

Let G(t) generate the size of a subtree of age t, and let the kernel ξφ and the intensity inherited from the past be
sums of exponentials, with weights aₖ and bₖ on the same rates sₖ. The integral equations then become

    yₖ' = −sₖ·yₖ + G − 1        G = x · exp(Σ aₖ·yₖ)        log E[x^N] = Σ bₖ·yₖ(horizon)

Each step takes G as linear and integrates the rest exactly, so steps may be far longer than the fastest memory.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hawkcast.arrays import Floats, compiled
from hawkcast.classic.power_law import Mixture

Complexes = NDArray[np.complex128]

# A process that grows by more than e^100 within the horizon counts as unbounded.
_MAX_GROWTH = 100.0
# Growth needs even steps: this many, from each exponent on.
_STEPS = ((20.0, 2000), (6.0, 400), (1.0, 100))
_TINY_ANGLE = 1e-60


def log_generating(kernel: Mixture, inherited: Mixture, horizon_seconds: float, log_x: Complexes) -> Complexes:
    """log E[x^N] for |x| ≤ 1 and a finite horizon above 0."""
    first_seconds = min(0.05 / max(kernel.weights.sum(), kernel.rates.max()), horizon_seconds / 100)
    early = np.geomspace(first_seconds, horizon_seconds, math.ceil(5 * math.log(horizon_seconds / first_seconds)))
    even_steps = next((steps for growth, steps in _STEPS if _grows_by(growth, kernel, horizon_seconds)), 30)
    steps = np.diff(np.union1d(early, np.linspace(0, horizon_seconds, even_steps)))
    coarse, middle, fine = (
        _integrate(kernel.rates, kernel.weights, inherited.weights, np.repeat(steps / parts, parts), log_x)
        for parts in (1, 2, 4)
    )
    # Richardson extrapolation. The error is of second order, but of first order for long steps near criticality.
    return (8 * fine - 6 * middle + coarse) / 3


def moments(kernel: Mixture, inherited: Mixture, horizon_seconds: float) -> tuple[float, float]:
    """Mean and variance within a finite horizon, from log E[e^(iεN)] = iε·mean − ε²·variance/2."""
    if horizon_seconds == 0 or not inherited.weights.any():
        return 0.0, 0.0
    if _grows_by(_MAX_GROWTH, kernel, horizon_seconds):
        return math.inf, math.inf
    value = log_generating(kernel, inherited, horizon_seconds, np.array([1j * _TINY_ANGLE]))[0]
    return float(value.imag / _TINY_ANGLE), float(-2 * value.real / _TINY_ANGLE**2)


def _grows_by(exponent: float, kernel: Mixture, seconds: float) -> bool:
    """Whether the Malthusian parameter, (19), is at least exponent / seconds."""
    return bool((kernel.weights / (kernel.rates + exponent / seconds)).sum() >= 1)


@compiled
def _integrate(rates: Floats, kernel: Floats, inherited: Floats, steps: Floats, log_x: Complexes) -> Complexes:
    y = np.zeros((len(log_x), len(rates)), np.complex128)
    excess = np.empty(len(log_x), np.complex128)  # G − 1
    for point in range(len(log_x)):
        excess[point] = _expm1(log_x[point])
    kept, of_old, of_new = np.empty(len(rates)), np.empty(len(rates)), np.empty(len(rates))
    for step in steps:
        feedback = 0.0
        for term in range(len(rates)):
            z = rates[term] * step
            mean_kept = -math.expm1(-z) / z if z > 0 else 1.0
            kept[term] = math.exp(-z)
            of_new[term] = step * ((1 - mean_kept) / z if z > 1e-4 else 1 / 2 - z / 6 + z * z / 24)
            of_old[term] = step * mean_kept - of_new[term]
            feedback += kernel[term] * of_new[term]
        for point in range(len(log_x)):
            known, value = log_x[point], excess[point]
            for term in range(len(rates)):
                y[point, term] = kept[term] * y[point, term] + of_old[term] * value
                known += kernel[term] * y[point, term]
            for _ in range(30):  # Newton's method on value = expm1(known + feedback · value)
                image = _expm1(known + feedback * value)
                change = (image - value) / (1 - feedback * (1 + image))
                value += change
                if abs(change.real) <= 1e-9 * abs(value.real) and abs(change.imag) <= 1e-9 * abs(value):
                    break
            excess[point] = value
            for term in range(len(rates)):
                y[point, term] += of_new[term] * value
    result = np.zeros(len(log_x), np.complex128)
    for point in range(len(log_x)):
        for term in range(len(rates)):
            result[point] += inherited[term] * y[point, term]
    return result


@compiled
def _expm1(z: complex) -> complex:
    """Accurate in both parts for tiny z, which `moments` relies on."""
    real = math.expm1(z.real) * math.cos(z.imag) - 2 * math.sin(z.imag / 2) ** 2
    return complex(real, math.exp(z.real) * math.sin(z.imag))
