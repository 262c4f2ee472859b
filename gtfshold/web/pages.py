"""Rendering a template of any package, with the parts that all pages share in reach.

A page extends ``web/base.html.jinja``, which brings ``style.css`` and, if the page has scripts,
``helpers.js``. Every template has the macros of ``parts.html.jinja`` as ``ui``, and the functions
of :mod:`gtfshold.wording`. Templates and files are named from the top of the package.
"""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from gtfshold import wording
from gtfshold.cards import headline, words
from gtfshold.version import __version__
from gtfshold.web import chart

_PACKAGE = Path(__file__).parents[1]


def render(template: str, /, **values: Any) -> str:
    """Fill a template, such as "scorecards/scorecard.html.jinja". Text is always escaped."""
    return _environment().get_template(template).render(values)


def macros(template: str = "web/parts.html.jinja") -> Any:
    """Give a template's macros as functions, to draw one part of a page."""
    return _environment().get_template(template).module


def source(*names: str) -> Markup:
    """Give the text of some of the package's own styles or scripts, such as "web/style.css"."""
    return Markup("\n".join((_PACKAGE / name).read_text(encoding="utf-8") for name in names))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_PACKAGE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    worded = (wording.count, wording.listed, wording.long_date, wording.percent, wording.clock)
    environment.globals |= {each.__name__: each for each in (*worded, source, chart.Point)}
    environment.globals |= {"card_words": words, "headline_words": headline}
    environment.globals |= {"lay_out": chart.lay_out, "version": __version__}
    environment.globals["in_order"] = lambda names: sorted(set(names), key=wording.natural)
    environment.globals["ui"] = environment.get_template("web/parts.html.jinja").module
    return environment
