"""What was understood of one table, in the few lines that a command prints."""

from dataclasses import dataclass, field

_MOST_PARTS = 12


@dataclass
class Account:
    name: str
    rows: int = 0
    left_out_rows: int = 0
    items: int | None = None
    # In the order in which they are printed. The inner dicts are sets that keep their order.
    topics: dict[str, dict[str, None]] = field(
        default_factory=lambda: {topic: {} for topic in ("Rows", "Columns", "Features", "Counts", "Times", "Not used")}
    )

    def say(self, topic: str, *parts: str) -> None:
        self.topics[topic] |= dict.fromkeys(parts)

    def text(self) -> str:
        size = _counted(self.rows, "row") + ("" if self.items is None else f" of {_counted(self.items, 'item')}")
        lines = [f"Read {self.name}: {size}" + (f", and left out {self.left_out_rows:,}" if self.left_out_rows else "")]
        for topic, found in self.topics.items():
            if parts := list(found):
                more = f" and {len(parts) - _MOST_PARTS:,} more" if len(parts) > _MOST_PARTS else ""
                separator = "; " if topic in ("Counts", "Times") else ", "
                lines.append(f"  {topic + ':':<9} {separator.join(parts[:_MOST_PARTS])}{more}")
        return "\n".join(lines)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
