"""Pages that are one file each, and in which users' text stays text."""

from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup

from gtfshold.wording import count, listed, long_date


@cache
def template(path: Path) -> jinja2.Template:
    """Load a template, which may include those beside it."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(path.parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"count": count, "listed": listed, "long_date": long_date}
    return environment.get_template(path.name)


def inlined(folder: Path, *names: str) -> Markup:
    """Give the text of some of the package's own styles or scripts."""
    return Markup("\n".join((folder / name).read_text(encoding="utf-8") for name in names))
