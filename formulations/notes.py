"""What a result tells its reader beside the figures."""

from typing import NamedTuple


class Note(NamedTuple):
    code: str
    text: str
    is_urgent: bool = True  # it could change the advice, and does not only describe the plan
