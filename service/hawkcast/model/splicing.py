"""A bundle that has seen only the first hours of its items leaves the rest to the starter.

Beyond its last reference, its curves grow as the starter's do, at its own level. Towards the oldest age that it has
seen, they give way to the starter's altogether.
"""

from dataclasses import replace

import numpy as np

from hawkcast.model.curves import Curves
from hawkcast.model.distribution import MEAN_WEIGHTS, quantiles_at


def spliced(own: Curves, starter: Curves, oldest_age_seconds: float) -> Curves:
    """Both are of the same items at the same times."""
    known, longer = own.chain.reference_seconds, starter.chain.reference_seconds
    references, last = np.append(known, longer[longer > known[-1]]), len(known) - 1
    horizons = (np.full(len(own.knots), seconds) for seconds in references)
    starters = np.stack([quantiles_at(starter.knots, starter.chain, starter.alpha_per_second, h) for h in horizons], 2)

    level = (1 + (own.knots[:, :, last] * MEAN_WEIGHTS).sum(1)) / (1 + (starters[:, :, last] * MEAN_WEIGHTS).sum(1))
    growth = level[:, None, None] * (starters[:, :, last + 1 :] - starters[:, :, last, None])
    knots = np.concatenate((own.knots, own.knots[:, :, last, None] + growth), axis=2)

    # Few of its items reached the second half of its ages.
    share = np.log2(oldest_age_seconds / np.maximum(own.age_seconds, 1)).clip(0, 1)
    knots = share[:, None, None] * knots + (1 - share[:, None, None]) * starters
    return replace(starter, knots=knots, chain=starter.chain._replace(reference_seconds=references))
