import math

import numpy as np
import pytest

from hawkcast.model.chain import SLOWING, Chain, along, growth_fraction, locate, pool_references

REFERENCES = np.array([900.0, 3600, 86400])
COUNTS = np.array([10.0, 25, 100])


def chained(horizon, alpha=1e-3, tail=(1.0, math.inf)):
    return along(COUNTS, *locate(Chain(REFERENCES, SLOWING, *tail), alpha, horizon))


def test_growth_fraction_is_equation_7():
    assert growth_fraction(0.5, 1.0, 4.0) == pytest.approx((1 - math.exp(-0.5)) / (1 - math.exp(-2)))
    assert growth_fraction(1e-18, 1.0, 4.0) == pytest.approx(0.25)


def test_chain_passes_through_its_references_and_is_continuous_there():
    assert chained(0.0) == 0
    for reference, count in zip(REFERENCES, COUNTS, strict=True):
        assert chained(reference) == count
        assert chained(reference + 1e-3) == pytest.approx(count, rel=1e-5)


def test_a_link_is_equation_7_with_its_own_alpha():
    alpha = 1 / (1000 + SLOWING * 900)
    assert chained(2000.0) == pytest.approx(10 + 15 * (1 - math.exp(-alpha * 1100)) / (1 - math.exp(-alpha * 2700)))


def test_tail_starts_at_the_rate_where_the_chain_ends_and_is_finite():
    assert chained(86401.0) - 100 == pytest.approx(100 - chained(86399.0), rel=1e-3)
    assert chained(1e9) == pytest.approx(chained(math.inf))


def test_tail_is_stretched_up_to_its_limit():
    def tail(stretch, limit_seconds):
        return chained(math.inf, tail=(stretch, limit_seconds)) - 100

    closing_rate = chained(86401.0) - 100
    assert tail(0.5, math.inf) == pytest.approx(tail(1.0, math.inf) / 2)
    assert tail(1.0, 3600.0) == tail(4.0, 3600.0) == pytest.approx(3600 * closing_rate, rel=1e-3)


@pytest.mark.parametrize(("method", "final"), [("arithmetic", 51.0), ("geometric", math.sqrt(4 * 100) - 1)])
def test_pooling_averages_the_final_counts_that_references_imply(method, final):
    references, alpha = np.array([1.0, 2.0]), np.array([math.log(2)])
    pooled = pool_references(np.array([[[3 * 0.5, 99 * 0.75]]]), references, alpha, method)
    assert pooled[0, 0] == pytest.approx([final * 0.5, final * 0.75])
