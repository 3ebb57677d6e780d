"""One round: train a challenger on the older items, and judge it on the newer ones."""

from typing import NamedTuple

import msgspec
import numpy as np

from hawkcast.datasets.dataset import Dataset
from hawkcast.errors import InputError
from hawkcast.events.event import COUNTED_TYPES, TYPE_CODES
from hawkcast.events.times import DAY
from hawkcast.learning.child import answer_parent
from hawkcast.learning.item import SampledItem
from hawkcast.learning.judging import LOG_ERROR, Answers, Exam, why_not_promoted
from hawkcast.learning.observed import observed_dataset
from hawkcast.learning.planning import MIN_JUDGING_ITEMS, MIN_TEACHING_ITEMS, Plan, plan_round
from hawkcast.learning.rounds import Challenger, OnStage, Round
from hawkcast.model.bundle import Bundle
from hawkcast.model.forecaster import Forecaster
from hawkcast.store.registry import SeenData
from hawkcast.training.options import DEFAULT_TRAIN_OPTIONS, TrainOptions
from hawkcast.training.train import train

_ROWS_PER_ITEM = 30
# Most rounds end in a refusal, so the model that is judged is a cheaper one than the model that would serve.
_MAX_TRIAL_ROWS = 40_000
_RECENT_DIVISOR, _MIN_RECENT_ITEMS = 4, 2 * MIN_TEACHING_ITEMS


class _Attempt(NamedTuple):
    first: int  # the oldest item that it learned from
    bundle: Bundle
    answers: Answers


def run_round(job: Round, on_stage: OnStage) -> Challenger | str:
    """A judged challenger, or else what is being waited for."""
    items = msgspec.msgpack.decode(job.packed_items, type=dict[str, SampledItem])
    dataset = observed_dataset(items, job.watermark, TYPE_CODES[job.target])
    del items
    plan = plan_round(dataset.born_at, dataset.observed_until - dataset.born_at, job.since)
    if isinstance(plan, str):
        return plan
    if waiting_for := _lack_of_target(dataset.subset(np.arange(plan.first, plan.first_judging)), job):
        return waiting_for
    try:
        return _contest(dataset, plan, job, on_stage)
    except InputError as error:
        return f"items that are tracked for longer ({str(error).partition('. ')[0]})"


def _contest(dataset: Dataset, plan: Plan, job: Round, on_stage: OnStage) -> Challenger | str:
    def learn(first: int, stop: int, max_rows: int) -> Bundle:
        on_stage("training")
        max_rows = min(max_rows, _ROWS_PER_ITEM * (stop - first))
        options = TrainOptions(target=job.target, max_rows=max_rows)
        return _spliced_if_young(train(dataset.subset(np.arange(first, stop)), options))

    def ask(bundle: Bundle) -> Answers:
        on_stage("judging")
        return exam.ask(Forecaster(bundle, job.target, job.method))

    # 1. Learn from the items before those that judge.
    stop = plan.first_judging
    bundle = learn(plan.first, stop, _MAX_TRIAL_ROWS)
    judging = dataset.subset(np.arange(stop, len(dataset)))
    exam = Exam(judging, job.target, job.review, bundle.manifest.reference_seconds)
    if exam.items < MIN_JUDGING_ITEMS // 2:
        return f"{MIN_JUDGING_ITEMS // 2} new items whose later counts are known; there are {exam.items}"
    best = _Attempt(plan.first, bundle, ask(bundle))

    # 2. If behaviour has changed, the recent items alone teach better. Leave out the older for as long as that holds.
    while (size := max((stop - best.first) // _RECENT_DIVISOR, _MIN_RECENT_ITEMS)) <= (stop - best.first) // 2:
        try:
            bundle = learn(stop - size, stop, _MAX_TRIAL_ROWS)
        except InputError:
            break
        recent = _Attempt(stop - size, bundle, ask(bundle))
        measures = exam.compare(best.answers, recent.answers).measures
        if not any(one.name == LOG_ERROR and one.verdict == "better" for one in measures):
            break
        best = recent

    # 3. Judge it against the serving model.
    serving = ask(job.serving)
    comparison = exam.compare(serving, best.answers)
    refusal, bundle = why_not_promoted(comparison), best.bundle

    # 4. A winner learns again, from the judging items too. No items are left to judge that on, but it has seen these,
    #    so if it no longer wins on them something went wrong, and the model that was judged serves instead.
    if refusal is None:
        refitted = learn(best.first, len(dataset), DEFAULT_TRAIN_OPTIONS.max_rows)
        if why_not_promoted(exam.compare(serving, ask(refitted))) is None:
            bundle, stop = refitted, len(dataset)
    born_at = dataset.born_at[best.first : stop]
    newest_event_at = float(dataset.observed_until[best.first : stop].max())
    seen = SeenData(float(born_at[-1]), newest_event_at, float(np.median(born_at)))
    return Challenger(bundle, seen, comparison, refusal, plan.newest_ripe_born_at)


def _spliced_if_young(bundle: Bundle) -> Bundle:
    """Nothing can judge it yet at long horizons and on old items, so there it keeps to what the starter says."""
    manifest, tail = bundle.manifest, bundle.manifest.training.tail
    if max(manifest.reference_seconds[-1], tail.horizon_seconds if tail else 0) >= DAY:
        return bundle
    return Bundle.of(msgspec.structs.replace(manifest, spliced=True), bundle.model_texts)


def _lack_of_target(teaching: Dataset, job: Round) -> str | None:
    totals = np.bincount(teaching.events.type, teaching.events.counts, len(COUNTED_TYPES))
    if totals[TYPE_CODES[job.target]]:
        return None
    commonest = COUNTED_TYPES[totals.argmax()]
    return f"{job.target}s" + (
        f"; to learn the stream's {commonest}s, pass --target {commonest}" if totals.any() else ""
    )


if __name__ == "__main__":
    answer_parent(run_round)
