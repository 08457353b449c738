"""Tables and paragraphs as HTML, with every piece of text escaped."""

from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from runners.display.blocks import Block

_TEMPLATES = Environment(
    loader=PackageLoader("runners.display"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(f"{template}.html.jinja").render(**values)


def as_html(blocks: Sequence[Block]) -> str:
    return render("blocks", blocks=blocks)
