"""What a result tells its reader beside the figures."""

from typing import Any


class Note(str):
    """A warning's text. An urgent one could change the advice; the others describe the plan."""

    code: str
    is_urgent: bool

    def __new__(cls, code: str, text: str, is_urgent: bool = True) -> "Note":
        note = super().__new__(cls, text)
        note.code, note.is_urgent = code, is_urgent
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (self.code, str(self), self.is_urgent)
