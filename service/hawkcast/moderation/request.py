"""What `hawkcast queue` is asked, read from its flags."""

import math
import re
from pathlib import Path

from hawkcast.arguments import whole_number
from hawkcast.errors import InputError, quoted
from hawkcast.events.times import parse_duration
from hawkcast.moderation.following import TopicTable
from hawkcast.moderation.messages import read_flag
from hawkcast.moderation.watching import FlagSource, QueueOptions
from hawkcast.review import Review
from hawkcast.settings import Settings


def queue_options(
    settings: Settings,
    limit: int,
    review_delay: str | None,
    review_window: str | None,
    ageing: bool | None,
    once: bool,
    flagged: bool,
) -> QueueOptions:
    settings.kafka_servers()
    delay_seconds = None if review_delay is None else parse_duration(review_delay, "--review-delay")
    if delay_seconds == math.inf:
        raise InputError("--review-delay must be finite: a review that never happens prevents nothing")
    window_seconds = None if review_window is None else parse_duration(review_window, "--review-window")
    if window_seconds is not None:
        Review(delay_seconds or 0, window_seconds)  # refuses a window that ends too soon, before any message is read
    ageing = settings.publish_clock == "wall" if ageing is None else ageing
    return QueueOptions(whole_number(limit, "--limit", 1), delay_seconds, window_seconds, ageing, once, flagged)


def flag_source(
    settings: Settings,
    flagged: bool,
    path: Path | None,
    topic: str | None,
    columns: list[str],
    decimal: str | None,
    encoding: str | None,
    delimiter: str | None,
) -> FlagSource | None:
    if path is not None and topic is not None:
        raise InputError("give either --flags or --flags-topic")
    if flagged and (path is not None or topic is not None):
        raise InputError("--flagged ranks by the service's own flags: leave out --flags and --flags-topic")
    if path is not None:
        from hawkcast.moderation.flag_file import FlagFile, flag_read_options  # only a file needs polars

        return FlagFile(path, flag_read_options(columns, decimal, encoding, delimiter, settings.limits))
    if topic is None:
        return None
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", topic):
        raise InputError(f"--flags-topic {quoted(topic)} is not a topic's name: use letters, digits and . _ -")
    return TopicTable(settings, topic, read_flag)
