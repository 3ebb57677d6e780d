"""The forecast curve: from counts at a few reference horizons to any horizon."""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np

from hawkcast.arrays import Floats, compiled
from hawkcast.model.slowing import SLOWING as SLOWING

Method = Literal["chained", "geometric", "arithmetic"]
METHODS: tuple[Method, ...] = get_args(Method)


class Chain(NamedTuple):
    """What the curves of all of a bundle's items have in common."""

    reference_seconds: Floats
    slowing: float
    # Past the last reference, the rate fades with the time constant that α implies, times the stretch, up to the limit.
    tail_stretch: float = 1.0
    tail_limit_seconds: float = math.inf


@compiled
def growth_fraction(alpha: float, horizon_seconds: float, reference_seconds: float) -> float:
    """Further count within a horizon, as a multiple of that within the reference horizon.

    Equation (7) of Haimovich et al. (2022). `expm1` keeps it accurate as alpha approaches zero.
    """
    return math.expm1(-alpha * horizon_seconds) / math.expm1(-alpha * reference_seconds)


@compiled
def locate(chain: Chain, alpha: float, horizon_seconds: float) -> tuple[int, float]:
    """The link of the chain that holds a horizon, and how much of that link's growth has happened by then.

    Link k runs from reference k − 1, or from now, to reference k. Past the last reference the fraction exceeds 1.
    """
    references, slowing, link = chain.reference_seconds, chain.slowing, 0
    while link < len(references) - 1 and horizon_seconds > references[link]:
        link += 1
    start = references[link - 1] if link else 0.0
    width = references[link] - start
    link_alpha = 1 / (1 / alpha + slowing * start)
    if horizon_seconds <= references[link]:
        return link, growth_fraction(link_alpha, horizon_seconds - start, width)
    # The tail carries on from the rate at the end of the last link. With one reference it is equation (7) itself.
    tail_seconds = 1 / alpha + slowing * (references[link] - references[0])
    tail_alpha = 1 / min(tail_seconds * chain.tail_stretch, chain.tail_limit_seconds)
    closing_rate = link_alpha / math.expm1(link_alpha * width)
    return link, 1 - closing_rate / tail_alpha * math.expm1(-tail_alpha * (horizon_seconds - references[link]))


@compiled
def along(counts: Floats, link: int, fraction: float) -> float:
    """The count at a place that `locate` found, given the counts at the references."""
    before = counts[link - 1] if link else 0.0
    if fraction >= 1:
        return float(counts[link] + (counts[link] - before) * (fraction - 1))
    # The bound keeps rounding from lifting the end of a link above the start of the next.
    return float(min(before + (counts[link] - before) * fraction, counts[link]))


def pool_references(counts: Floats, references: Floats, alpha: Floats, method: Method, first: int = 0) -> Floats:
    """Move counts (items, curves, references) onto one exponential curve, as in section 3.2.3 of the paper.

    Each reference from `first` on implies a final count, and the curve ends at their mean. The geometric mean is of
    1 + count, so that one reference with nothing to come does not erase the others.
    """
    reached = -np.expm1(-alpha[:, None, None] * references)
    finals = (counts / reached)[:, :, first:]
    final = np.expm1(np.log1p(finals).mean(axis=2)) if method == "geometric" else finals.mean(axis=2)
    pooled: Floats = final[:, :, None] * reached
    return pooled
