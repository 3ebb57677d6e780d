"""What `hawkcast fit` is asked, read from its flags and checked before any file is."""

import math
from dataclasses import dataclass, field

import numpy as np

from hawkcast.arrays import Floats
from hawkcast.classic.hip import MAX_HORIZON_BINS
from hawkcast.classic.methods import check_method
from hawkcast.errors import InputError, quoted
from hawkcast.events.times import LATEST_SECONDS

RECORDED = "recorded"
_METHOD_OF_FLAG = {
    "--memory": ("branching", "memory"),
    "--background": ("branching", "background"),
    "--bin": ("hip", "bin_seconds"),
    "--penalty": ("hip", "penalty"),
    "--promotion": ("hip", "promotion"),
    "--promotion-type": ("hip", "promotion_type"),
    "--share": ("exp-hawkes", "share"),
    "--factor": ("exp-hawkes", "factor"),
    "--confidence": ("exp-hawkes", "confidence"),
}


@dataclass(frozen=True, kw_only=True)
class FitRequest:
    method: str
    age_seconds: float
    horizon_seconds: float
    target: str | None = None
    fixed: dict[str, float] = field(default_factory=dict)
    memory: str | None = None
    background: str | None = None
    bin_seconds: float | None = None
    penalty: float | None = None
    promotion: str | None = None
    promotion_type: str | None = None
    share: float | None = None
    factor: float | None = None
    confidence: float | None = None

    def __post_init__(self) -> None:
        check_method(self.method)
        if self.age_seconds > LATEST_SECONDS:
            raise InputError("--age must be a finite duration of at most 3,000 years, such as 10m or 90d")
        if LATEST_SECONDS < self.horizon_seconds < math.inf:
            raise InputError("--horizon must be at most 3,000 years, or inf")
        for flag, (method, name) in _METHOD_OF_FLAG.items():
            if getattr(self, name) is not None and method != self.method:
                raise InputError(f"{flag} goes with --method {method}, not {self.method}")
        if self.promotion not in (None, RECORDED):
            parse_schedule(self.promotion)


def parse_parameters(texts: list[str]) -> dict[str, float]:
    fixed: dict[str, float] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if name in fixed:
            raise InputError(f"--param gives {quoted(name)} twice")
        try:
            fixed[name] = float(value)
        except ValueError:
            raise InputError(f"--param {quoted(text)} is not NAME=NUMBER, such as beta=0.5") from None
    return fixed


def parse_schedule(text: str) -> Floats:
    """`500,0x6,20` is 500 promotions in the next bin, none in the six after it, and then 20."""
    schedule: list[float] = []
    for part in text.split(","):
        amount_text, has_repeats, repeats_text = part.partition("x")
        try:
            amount, repeats = float(amount_text), int(repeats_text) if has_repeats else 1
        except ValueError:
            amount, repeats = math.nan, 0
        if not (0 <= amount < math.inf and repeats > 0):
            raise InputError(
                f"--promotion: {quoted(part)} is not a count of 0 or more. Give one for each coming bin, as in "
                f"500,200,0x5, or the word {RECORDED}"
            )
        if len(schedule) + repeats > MAX_HORIZON_BINS:
            raise InputError(f"--promotion covers more than {MAX_HORIZON_BINS:,} bins")
        schedule += [amount] * repeats
    return np.array(schedule)
