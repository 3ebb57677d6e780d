"""From a generating function to probabilities: the Cauchy integral (32) of O'Brien et al., by FFT."""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import make_interp_spline

from hawkcast.arrays import Floats
from hawkcast.classic.generating import Complexes

MAX_COUNTS = 2**20
# On a circle of radius e^(−12/points), mass beyond the last point wraps around weakened by e^−12.
_DAMPING = 12.0
_NODES = 200


def probabilities(log_generating: Callable[[Complexes], Complexes], counts: int) -> Floats:
    """P(N = 0), …, P(N = counts − 1), given log E[x^N] as a function of log x."""
    points = 2 ** math.ceil(math.log2(max(2 * counts, 64)))
    log_radius = -_DAMPING / points
    angles = np.linspace(0, math.pi, points // 2 + 1)
    if len(angles) <= _NODES:
        values = log_generating(log_radius - 1j * angles)
    else:
        # The logarithm is smooth on a log scale of angles, so a few solutions give all the rest.
        positions = np.arcsinh(angles / -log_radius)
        nodes = np.linspace(0, positions[-1], _NODES)
        values = make_interp_spline(nodes, log_generating(log_radius * (1 + 1j * np.sinh(nodes))), k=7)(positions)
    damped = np.fft.irfft(np.exp(values), points)[:counts]
    result: Floats = np.clip(damped * np.exp(-log_radius * np.arange(counts)), 0, 1)
    return result
