"""The catalogue of Prometheus metrics. Every label takes one of a few fixed values, never anything from an event."""

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

disable_created_metrics()  # type: ignore[no-untyped-call]

_QUICK_SECONDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5)
_SLOW_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 3600)

# Worker
EVENTS = Counter("hawkcast_events", "Events counted into item state.", ["type"])
REPEATED_EVENTS = Counter("hawkcast_repeated_events", "Events left out because they repeat an event_id.")
DEAD_LETTERS = Counter("hawkcast_dead_letters", "Inputs sent to the dead-letter topic.", ["reason"])
LAG = Gauge("hawkcast_lag_messages", "Messages not yet counted, for each partition this worker holds.", ["partition"])
INPUT_MESSAGES = Counter(
    "hawkcast_input_messages", "An input's messages: counted, skipped or dead.", ["topic", "outcome", "reason"]
)
INPUT_LAG = Gauge("hawkcast_input_lag_messages", "An input's messages not yet counted.", ["topic", "partition"])
INPUT_HELD = Gauge("hawkcast_input_held", "1 while an input is missing, or blocked.", ["topic", "cause"])
FRESHNESS_SECONDS = Histogram(
    "hawkcast_freshness_seconds",
    "From a batch's oldest message being sent to its being counted.",
    buckets=_SLOW_SECONDS,
)
BATCH_SECONDS = Histogram("hawkcast_batch_seconds", "Time to decode, fold and store a batch.", buckets=_QUICK_SECONDS)
BATCH_EVENTS = Histogram("hawkcast_batch_events", "Events in a batch.", buckets=(1, 10, 100, 1e3, 1e4, 1e5))
WRITE_CONFLICTS = Counter("hawkcast_write_conflicts", "Writes retried because another worker wrote first.")
LOST_MESSAGES = Counter("hawkcast_lost_messages", "Messages that retention deleted before they were counted.")
LOG_TRUNCATIONS = Counter("hawkcast_log_truncations", "Times a partition was found to have lost its tail.")
PREDICTIONS = Counter("hawkcast_predictions", "Messages sent to the predictions topic.", ["kind"])
SCORED_FORECASTS = Counter(
    "hawkcast_scored_forecasts",
    "Sampled forecasts, by where the truth fell against the interval.",
    ["horizon", "outcome"],
)
SCORED_LOG_ERROR = Counter("hawkcast_scored_log_error", "Summed absolute log error of those forecasts.", ["horizon"])
SCORED_EXPECTED = Counter("hawkcast_scored_expected", "Summed means of scored forecasts.", ["horizon"])
SCORED_ACTUAL = Counter("hawkcast_scored_actual", "Summed outcomes of the same forecasts.", ["horizon"])
SKIPPED_FORECASTS = Counter(
    "hawkcast_skipped_forecasts", "Sampled forecasts whose outcome could not be known.", ["sample", "reason"]
)
QUEUE_PICKS = Counter("hawkcast_queue_picks", "Scored forecasts that an order put in its top 5%.", ["order"])
QUEUE_PREVENTABLE = Counter(
    "hawkcast_queue_preventable", "Events that reviewing those picks would have prevented.", ["order"]
)
ALERTS = Counter("hawkcast_alerts", "Times that an item has fired a rule.", ["rule"])
ALERT_DELIVERIES = Counter(
    "hawkcast_alert_deliveries",
    "Attempts to deliver an alert, and lost alerts.",
    ["rule", "destination", "outcome"],
)
ALERTS_WAITING = Gauge("hawkcast_alerts_waiting", "Alerts in an outbox.", ["rule", "destination"])
ALERT_WAIT_SECONDS = Gauge("hawkcast_alert_wait_seconds", "Age of an outbox's oldest alert.", ["rule", "destination"])
OPEN_FLAGS = Gauge("hawkcast_open_flags", "Items that wait for review. Every worker reports the whole number.")
REVIEWS = Counter("hawkcast_reviews", "Resolutions that closed a flag or changed an item's outcome.", ["outcome"])
REVIEW_WAIT_SECONDS = Histogram(
    "hawkcast_review_wait_seconds",
    "From an item's being flagged to its resolution.",
    buckets=(10, 30, 60, 120, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, 86400, 3 * 86400, 7 * 86400),
)
PREVENTED_EVENTS = Counter("hawkcast_prevented_events", "Target events that removed items were still expected to get.")
ERASURE_PENDING = Gauge("hawkcast_erasure_pending", "1 while the workers have yet to finish an erasure.")

# API
ERASURES = Counter("hawkcast_erasures", "Requests to erase that were accepted.", ["kind"])
REQUESTS = Counter("hawkcast_requests", "HTTP requests.", ["route", "status"])
REQUEST_SECONDS = Histogram("hawkcast_request_seconds", "Time to answer a request.", ["route"], buckets=_QUICK_SECONDS)

# Both
STORE_SECONDS = Histogram("hawkcast_store_seconds", "Time of a Redis call.", ["operation"], buckets=_QUICK_SECONDS)
INFERENCE_SECONDS = Histogram(
    "hawkcast_inference_seconds", "Time to turn a batch of records into forecasts.", buckets=_QUICK_SECONDS
)
READY = Gauge("hawkcast_ready", "1 if the component could do its job at the last check, else 0.", ["component"])
MODEL = Gauge("hawkcast_model_info", "The bundle that serves the default target; always 1.", ["model", "target"])
MODEL_REFUSED = Gauge("hawkcast_model_refused", "1 while a new bundle is refused and the old one serves.")
MODEL_CHECK_FAILING = Gauge("hawkcast_model_check_failing", "1 while the process cannot look for a new model.")
MODEL_TRAINED = Gauge("hawkcast_model_trained_timestamp_seconds", "When the serving model was trained.", ["model"])
MODEL_SCORE = Gauge(
    "hawkcast_model_score", "How the serving model and the previous one scored on the same items.", ["measure", "of"]
)
LEARNING = Gauge("hawkcast_learning_state", "1 for what the default target's learner is doing, else 0.", ["state"])
LEARNING_ROUND = Gauge(
    "hawkcast_learning_round_timestamp_seconds", "When the last round was, and when the next is due.", ["round"]
)
