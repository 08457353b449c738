"""What there is to show: tables of text, and paragraphs."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Sheet:
    """Text cells. The first `labels` columns align left, the others right."""

    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    labels: int = 1


# A table, or a paragraph.
Block = Sheet | str


def figure(value: Any, digits: int = 6) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e11 else f"{value + 0.0:.{digits}g}"
