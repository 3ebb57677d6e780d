"""Whether one order of review puts more at the top of a queue than sorting by rate does."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hawkcast.arrays import Floats, Ints
from hawkcast.measures.bootstrap import Bootstrap, Estimate, estimate, ratio

REVIEWED_SHARE = 0.05
TOLERATED_LEAD = 0.95
BY_RATE, BY_OUTCOME = "rate", "oracle"


class QueueScore(NamedTuple):
    share: Estimate  # of all outcomes, that falls on the top REVIEWED_SHARE of the queue
    lead: Estimate  # that share over the rate rule's, in the same resamples

    @property
    def is_behind(self) -> bool:
        """By enough to matter, and by more than the luck of the items explains."""
        return self.lead.value < TOLERATED_LEAD and self.lead.high < 1


def score_queue(
    orders: Mapping[str, Floats], rate: Floats, observed: Floats, outcome: Floats, bootstrap: Bootstrap
) -> dict[str, QueueScore]:
    """Each of `orders`, highest first, and then BY_RATE and BY_OUTCOME. The rate rule breaks ties by `observed`."""
    places = {name: _places(values) for name, values in orders.items()}
    places |= {BY_RATE: _places(rate, observed), BY_OUTCOME: _places(outcome)}
    reviewed = {name: bootstrap.total_of_top(outcome, place, REVIEWED_SHARE) for name, place in places.items()}
    everything = bootstrap.total(outcome)
    return {
        name: QueueScore(estimate(ratio(top, everything)), estimate(ratio(top, reviewed[BY_RATE])))
        for name, top in reviewed.items()
    }


def chance_of_review(values: Floats, queue: Floats) -> Floats:
    """The chance that each of `values` is in the top REVIEWED_SHARE of a queue that holds it, with ties drawn by lot.

    Over the whole queue the chances add up to exactly that share, however short it is and however many tie.
    """
    falling = np.sort(-queue)
    ahead, through = np.searchsorted(falling, -values), np.searchsorted(falling, -values, side="right")
    chances: Floats = ((REVIEWED_SHARE * len(queue) - ahead) / (through - ahead)).clip(0, 1)
    return chances


def _places(*keys: Floats) -> Ints:
    """0 for the highest. Equal entries share a place."""
    return np.unique(-np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
