"""Tables and paragraphs as HTML, with every piece of text escaped."""

from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from runners.reports.sheets import summarise
from runners.results import Result

_TEMPLATES = Environment(
    loader=PackageLoader("runners.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(f"{template}.html.jinja").render(**values)


def as_html(results: Sequence[Result]) -> str:
    return render("blocks", blocks=summarise(results))
