"""What an events file says about its rows' times and counts, other than their values."""

from dataclasses import dataclass

from hawkcast.datasets.read_options import PERIOD_WORDS, PERIODS, Period, Stamp
from hawkcast.datasets.reading.chunk import Chunk
from hawkcast.datasets.reading.count_columns import says_total
from hawkcast.datasets.reading.dates import Zone
from hawkcast.datasets.reading.headers import Layout
from hawkcast.datasets.reading.names import fold_name, words_in
from hawkcast.errors import InputError


@dataclass
class Clues:
    header: str = "ts"
    zone: Zone = None
    are_labels: bool = False  # dates or whole hours, written with no minutes
    granularity: Period | None = None  # from a column that names it
    has_spans: bool = False
    is_wide: bool = False
    says_total: bool = False

    @property
    def stamp(self) -> Stamp:
        words = set(words_in(self.header))
        if words & {"end", "ending", "until"} or self.header == "ts":
            return "end"
        return "start" if words & {"date", "start", "starting", *PERIODS} or self.are_labels else "end"

    @property
    def named_period(self) -> Period | None:
        return self.granularity or next((PERIODS[word] for word in words_in(self.header) if word in PERIODS), None)

    def gather(self, chunk: Chunk, layout: Layout, zone: Zone, are_labels: bool) -> None:
        self.header, self.zone, self.are_labels = layout.fields["ts"], zone, are_labels
        self.is_wide = bool(layout.counts)
        self.says_total = any(map(says_total, [*layout.counts, layout.fields.get("count", "")]))
        named = {self.granularity}
        for header in layout.others:
            if fold_name(header) in ("granularity", "period", "interval"):
                named.update(map(PERIOD_WORDS.get, chunk.text(header).str.to_lowercase().unique()))
        if len(named := named - {None}) > 1:
            raise InputError(f"{chunk.path} has rows for periods of several lengths, which overlap: keep one kind")
        self.granularity = next(iter(named), None)
