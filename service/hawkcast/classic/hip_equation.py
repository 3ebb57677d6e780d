"""The discrete Hawkes intensity process of Rizoiu et al. (2017), equations (4) and (5):

ξ[t] = γ·1[t = 0] + η·1[t > 0] + μ·s[t] + C·Σ ξ[t − τ]·(τ + c)^−(1+θ), over τ = 1 … t
"""

from collections.abc import Mapping

import numpy as np

from hawkcast.arrays import Floats, compiled

PARAMETERS = ("mu", "theta", "C", "c", "gamma", "eta")


@compiled
def respond(kernel: Floats, stimulus: Floats) -> Floats:
    """The output of the linear system for any input. `kernel[τ − 1]` weighs the output τ bins before."""
    response = stimulus.copy()
    for now in range(len(response)):
        value, later = response[now], response[now + 1 :]
        for lag in range(len(later)):
            later[lag] += kernel[lag] * value
    return response


def kernel_of(values: Mapping[str, float], bins: int) -> Floats:
    with np.errstate(divide="ignore"):  # in logarithms, as a huge C often meets a tiny power
        kernel: Floats = np.exp(
            np.log(values["C"]) - (1 + values["theta"]) * np.log(np.arange(1, bins + 1) + values["c"])
        )
    return kernel


def stimulus_of(values: Mapping[str, float], promotions: Floats) -> Floats:
    return values["mu"] * promotions + np.where(np.arange(len(promotions)) == 0, values["gamma"], values["eta"])


def intensity(values: Mapping[str, float], promotions: Floats) -> Floats:
    """ξ in each bin. It is infinite from where it overflows."""
    series = respond(kernel_of(values, len(promotions)), stimulus_of(values, promotions))
    return np.nan_to_num(series, nan=np.inf, posinf=np.inf)


def sensitivities(values: Mapping[str, float], promotions: Floats) -> dict[str, Floats]:
    """The derivatives of ξ by μ, θ, c, γ and η, and by log C: each is the system's response to one more input."""
    bins = len(promotions)
    kernel, shifted = kernel_of(values, bins), np.arange(1, bins + 1) + values["c"]
    series = respond(kernel, stimulus_of(values, promotions))

    def echo(weights: Floats) -> Floats:
        return np.append(0.0, np.convolve(series, weights)[: bins - 1])

    first = (np.arange(bins) == 0).astype(np.float64)
    inputs = {
        "mu": promotions,
        "theta": echo(-kernel * np.log(shifted)),
        "C": echo(kernel),
        "c": echo(-kernel * (1 + values["theta"]) / shifted),
        "gamma": first,
        "eta": 1 - first,
    }
    return {name: respond(kernel, stimulus) for name, stimulus in inputs.items()}
