"""Whether the mean and the queue's order can be trusted, in sentences. `warnings` holds only what is clearly bad."""

import math
from collections.abc import Mapping
from typing import Any

from hawkcast.evaluation.mean_and_order import LONG_TRACKED_SECONDS
from hawkcast.evaluation.scoring import EXPECTED_RATIO, HAWKCAST, STARTER
from hawkcast.evaluation.tables import Table, rough_duration, with_interval
from hawkcast.measures.mean import TOLERATED_FACTOR, is_off, is_too_high, is_too_low
from hawkcast.measures.queue_order import BY_OUTCOME, BY_RATE, REVIEWED_SHARE, QueueScore

Tables = Mapping[str, Table]


def by_method(tables: Tables) -> dict[str, dict[str, Any]]:
    """The overall figures of each bundle, of the rate rule and of the oracle."""
    figures: dict[str, dict[str, Any]] = {}
    for key in "mean", "mean_at_inf", "queue_order":
        for row in tables[key].records:
            figures.setdefault(row["method"], {}).update(row)
    return figures


def mean_findings(tables: Tables) -> list[str]:
    own = by_method(tables)[HAWKCAST]
    if math.isnan(own["expected_ratio"].value):
        return []
    text = f"The means add up to {with_interval(own['expected_ratio'], EXPECTED_RATIO.spec)} times what happened."
    places = [
        f"{by} {', '.join(labels)}"
        for by in ("horizon", "age")
        if (labels := [row[by] for row in _own_rows(tables[f"mean_by_{by}"]) if is_off(row["expected_ratio"])])
    ]
    if places and not is_off(own["expected_ratio"]):
        text += f" They are off by more than a factor of {TOLERATED_FACTOR:g} at {' and at '.join(places)}."
    if not math.isnan(own["final_ratio"].value):
        text += (
            f" At inf it is {with_interval(own['final_ratio'], EXPECTED_RATIO.spec)}, on the {own['items']:,} items "
            f"tracked for {rough_duration(own['tracked_seconds'])} or more; {own['unchecked_share'].value:.0%} of "
            "that mean lies past the end of tracking, where nothing can check it."
        )
    return [text]


def order_findings(tables: Tables, target: str) -> list[str]:
    figures = by_method(tables)
    own, by_rate, best = (figures[key]["queue_share"].value for key in (HAWKCAST, BY_RATE, BY_OUTCOME))
    if math.isnan(own):
        return []
    text = (
        f"With every item at every age in one queue, the top {REVIEWED_SHARE:.0%} holds {own:.1%} of the preventable "
        f"{target}s, against {by_rate:.1%} by rate and {best:.1%} for an oracle."
    )
    if not math.isnan((lead := figures[HAWKCAST]["queue_lead"]).value):
        verdict = "ahead of" if lead.low > 1 else "behind" if lead.high < 1 else "not clearly ahead of or behind"
        text += f" That is {verdict} the rate rule: {with_interval(lead, '.2f')} times its share."
    return [text]


def warnings(tables: Tables, is_starter: bool) -> list[str]:
    """One for each bundle whose mean or order is bad. `is_starter` says whether the scored bundle is the starter."""
    found = []
    for key, figures in by_method(tables).items():
        if key in (HAWKCAST, STARTER) and (faults := [*_mean_faults(figures), *_order_faults(figures)]):
            if key == STARTER or is_starter:
                subject, advice = "The starter bundle", "Train on your own events before you rely on the queue."
            else:
                subject, advice = (
                    "This model",
                    "Train on more items, tracked for longer, or try a shorter review window.",
                )
            found.append(f"{subject} {'. It also '.join(faults)}. {advice}")
    return found


def _own_rows(table: Table) -> list[dict[str, Any]]:
    return [row for row in table.records if row["method"] == HAWKCAST]


def _mean_faults(figures: Mapping[str, Any]) -> list[str]:
    final = figures["final_ratio"]
    # After short tracking, a mean far above what was seen may be right: the rest may have been still to come.
    was_seen = figures["tracked_seconds"] >= 0.99 * LONG_TRACKED_SECONDS or is_too_high(figures["tracked_ratio"])
    if is_off(overall := figures["expected_ratio"]):
        return [f"expects {overall.value:,.2f} times what happened, so expected, preventable and priority mislead"]
    at_inf = f"expects at inf {final.value:,.2f} times what was later seen, so preventable and priority are too"
    if is_too_low(final):
        return [f"{at_inf} low"]
    if is_too_high(final) and was_seen:
        return [f"{at_inf} high, unless that much comes after {rough_duration(figures['tracked_seconds'])}"]
    return []


def _order_faults(figures: Mapping[str, Any]) -> list[str]:
    score = QueueScore(figures["queue_share"], figures["queue_lead"])
    if not score.is_behind:
        return []
    return [f"orders the queue worse than sorting by rate: its top holds {1 - score.lead.value:.0%} less"]
