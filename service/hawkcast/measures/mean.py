"""Whether `expected` adds up to what happened."""

from hawkcast.arrays import Floats
from hawkcast.measures.bootstrap import Bootstrap, Estimate, estimate, ratio

TOLERATED_FACTOR = 1.5


def expected_ratio(expected: Floats, outcome: Floats, bootstrap: Bootstrap) -> Estimate:
    """The sum of `expected` over the sum of outcomes. 1 is right, and it is NaN if nothing happened."""
    return estimate(ratio(bootstrap.total(expected), bootstrap.total(outcome)))


def is_too_high(figure: Estimate) -> bool:
    """By enough to matter, and by more than the luck of the items explains."""
    return figure.value > TOLERATED_FACTOR and figure.low > 1


def is_too_low(figure: Estimate) -> bool:
    return figure.value < 1 / TOLERATED_FACTOR and figure.high < 1


def is_off(figure: Estimate) -> bool:
    return is_too_high(figure) or is_too_low(figure)
