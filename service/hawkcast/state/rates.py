"""Rates from the bank of decayed counts, and the plain forecast that the trees correct."""

import math

from hawkcast.arrays import Floats, compiled
from hawkcast.state.item_state import DECAY_SECONDS, SCALES

# Added to an age wherever it sets a time scale, so that a newborn item has one.
AGE_FLOOR_SECONDS = 300.0
# The plain forecast lets the rate fall as age ** -(1 + TAIL_EXPONENT).
TAIL_EXPONENT = 0.4
# A time scale needs about this many events to outweigh the next longer one.
PRIOR_EVENTS = 2.0
MIN_RATE = 1e-30
# A long silence caps the rate at this many events in a time of its length.
SILENCE_EVENTS = 5.0


@compiled
def exposure_seconds(scale: int, age_seconds: float) -> float:
    """The decayed count that one event a second would have left after this long."""
    return float(-DECAY_SECONDS[scale] * math.expm1(-(age_seconds + 1.0) / DECAY_SECONDS[scale]))


@compiled
def fill_log_rates(log_rates: Floats, decayed: Floats, exposures: Floats) -> None:
    """Log events per second at each time scale, with the next longer scale as a gamma prior.

    A busy item gets its own rate at every scale. A silent one falls to about one event per length of its silence,
    however large it once was.
    """
    rate = max(decayed[SCALES - 1] / exposures[SCALES - 1], MIN_RATE)
    log_rates[SCALES - 1] = math.log(rate)
    for scale in range(SCALES - 2, -1, -1):
        rate = (decayed[scale] + PRIOR_EVENTS) / (exposures[scale] + PRIOR_EVENTS / rate)
        log_rates[scale] = math.log(rate)


@compiled
def at_scale(values: Floats, seconds: float) -> float:
    """Interpolate values of the bank's time scales to another time scale."""
    if seconds <= DECAY_SECONDS[0]:
        return float(values[0])
    for scale in range(1, SCALES):
        shorter, longer = DECAY_SECONDS[scale - 1], DECAY_SECONDS[scale]
        if seconds < longer:
            share = math.log(seconds / shorter) / math.log(longer / shorter)
            return float(values[scale - 1] + share * (values[scale] - values[scale - 1]))
    return float(values[SCALES - 1])


@compiled
def after_silence(rate: float, age_seconds: float, silence_seconds: float, bin_seconds: float) -> float:
    """A large item that stops dead would take many time constants to decay. Late reports are not silence."""
    telling_seconds = max(silence_seconds - age_seconds / 4 - bin_seconds - AGE_FLOOR_SECONDS, 0.0)
    return rate / (1 + rate * telling_seconds / SILENCE_EVENTS)


@compiled
def plain_log_count(pace: float, age_seconds: float, horizon_seconds: float) -> float:
    """log1p of the further count if the rate fades as a power of age. `pace` is the feature of that name.

    Trees cannot extrapolate, so they predict only the gap to this, which grows in proportion to the item.
    """
    fading = -math.expm1(-TAIL_EXPONENT * math.log1p(horizon_seconds / (age_seconds + AGE_FLOOR_SECONDS)))
    return math.log1p(math.expm1(pace) * fading / TAIL_EXPONENT)
