"""The results that differ from what goes over the wire. The others are in `hawkcast.shapes`."""

import msgspec

from hawkcast.shapes import Contribution, Forecast


class ItemForecast(Forecast, kw_only=True):
    """The forecast object. `explanation` is empty unless it was asked for."""

    explanation: list[Contribution] = msgspec.field(default_factory=list)


class Readiness(msgspec.Struct):
    """True if the service is ready. If it is not, `problem` says why."""

    problem: str | None = None

    def __bool__(self) -> bool:
        return self.problem is None
