"""The backtest in a few sentences. A difference is claimed only where its interval leaves out zero."""

import math
from datetime import UTC, datetime

from hawkcast.evaluation.backtest import Backtest
from hawkcast.evaluation.baselines import NO_GROWTH
from hawkcast.evaluation.report import trust
from hawkcast.evaluation.review_queue import FORECAST, ORACLE
from hawkcast.evaluation.scoring import GAP, HAWKCAST
from hawkcast.evaluation.tables import with_interval

TOLERATED_GAP = 0.03
# Earlier times are offsets from an arbitrary origin, not dates.
_EARLIEST_DATE_SECONDS = 10**8


def describe_split(result: Backtest) -> str:
    split = ""
    if result.split_at > _EARLIEST_DATE_SECONDS:
        split = f", created from {datetime.fromtimestamp(result.split_at, UTC):%Y-%m-%d %H:%M} UTC"
    trained = "Baselines trained" if result.options.bundle else "Trained"
    known = ", as known when the first test item was created" if result.training_ends_at_split else ""
    return (
        f"{trained} on the oldest {result.train_items:,} items{known}. Tested on {result.test_items:,} newer "
        f"items{split}, with {len(result.queries.item):,} queries."
    )


def findings(result: Backtest) -> list[str]:
    mean, order = trust.mean_findings(result.tables), trust.order_findings(result.tables, result.options.target)
    return [*_accuracy(result), *_large_misses(result), _coverage(result), *mean, *order, *_queue(result)]


def warnings(result: Backtest) -> list[str]:
    return trust.warnings(result.tables, result.bundle.is_starter)


def _accuracy(result: Backtest) -> list[str]:
    own = next(row for row in result.tables["accuracy"].records if row["method"] == HAWKCAST)
    gap = own[GAP.key]
    verdict = "lower than" if gap.high < 0 else "higher than" if gap.low > 0 else "not clearly different from"
    sentences = [
        f"hawkcast's log error is {own['log_error'].value:.3f}, so a typical forecast is off by a factor of "
        f"{math.exp(own['log_error'].value):.2f}."
    ]
    if math.isnan(gap.value):
        return sentences
    sentences[0] += f" That is {verdict} that of a separate model for each horizon: {with_interval(gap, GAP.spec)}."
    behind = [
        f"{row['horizon']}: {with_interval(row[GAP.key], GAP.spec)}"
        for row in result.tables["accuracy_by_horizon"].records
        if row["method"] == HAWKCAST and row[GAP.key].value > TOLERATED_GAP
    ]
    if behind:
        return [*sentences, f"It is more than {TOLERATED_GAP:.0%} worse than those models at {'; '.join(behind)}."]
    return [*sentences, f"At no horizon is it more than {TOLERATED_GAP:.0%} worse than those models."]


def _large_misses(result: Backtest) -> list[str]:
    rmse = {row["method"]: row["rmse"].value for row in result.tables["accuracy"].records}
    if rmse[HAWKCAST] <= rmse[NO_GROWTH]:
        return []
    return [
        f"Its RMSE, {rmse[HAWKCAST]:,.1f}, is above the {rmse[NO_GROWTH]:,.1f} of forecasting no growth at all: "
        "some of its largest forecasts were far too high."
    ]


def _coverage(result: Backtest) -> str:
    coverage = result.tables["intervals"].records[0]["coverage_80"]
    sentence = f"The 80% interval held the outcome in {with_interval(coverage, '.1%')} of queries"
    if coverage.high < 0.8:
        return f"{sentence}, so it is too narrow here."
    if coverage.low > 0.8 and (zeros := (result.queries.additional == 0).mean()) > 0.1:
        return f"{sentence}. Outcomes of 0 ({zeros:.0%} here) often lie on its lower end and count."
    return f"{sentence}, so it is wider than needed here." if coverage.low > 0.8 else f"{sentence}."


def _queue(result: Backtest) -> list[str]:
    capacity = result.options.capacities[len(result.options.capacities) // 2]
    rows = {row["ranking"]: row for row in result.tables["queue"].records if row["capacity"] == capacity}
    share = {name: row["share_prevented"].value for name, row in rows.items()}
    if math.isnan(share[FORECAST]):
        return []
    rival = max((name for name in rows if name not in (FORECAST, ORACLE)), key=share.__getitem__)
    lead = rows[rival]["forecast_lead"]
    verdict = "ahead" if lead.low > 0 else "behind" if lead.high < 0 else "not clearly ahead or behind"
    events = f"{'harmful items’' if result.options.harmful else 'all'} {result.options.target}s"
    return [
        f"Reviewing {capacity * 100:g}% of items in forecast order prevents {share[FORECAST]:.1%} of {events}. The "
        f"best simple order, {rival.lower()}, prevents {share[rival]:.1%}, so the forecast is {verdict}. "
        f"An oracle prevents {share[ORACLE]:.1%}."
    ]
