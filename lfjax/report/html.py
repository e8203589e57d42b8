"""Pages from templates. Every value is escaped."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from lfjax.language import fill, plural, spoken
from lfjax.notices import translated, translated_name
from lfjax.report import words


@cache
def _environment(folder: Path) -> Environment:
    environment = Environment(
        loader=FileSystemLoader([folder, Path(__file__).parent / "templates"]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(  # which macros also see
        fill=fill, plural=plural, translated=translated, translated_name=translated_name
    )
    return environment


def render(template: Path, **content: Any) -> str:
    """Fill a template. It can use those beside it, and the shared ones in `templates/`."""
    page = _environment(template.parent).get_template(template.name)
    return page.render(language=spoken(), words=words, **content)
