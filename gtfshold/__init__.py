"""Holding rules for the timed transfers in a GTFS feed.

The names in ``__all__`` and in :mod:`gtfshold.paper` are public, and later releases keep them
working. Every other module may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gtfshold.errors import GtfsholdError
from gtfshold.version import __version__ as __version__

if TYPE_CHECKING:
    from gtfshold import paper
    from gtfshold.analysis.analysis import Analysis, load
    from gtfshold.api.analyze import analyze
    from gtfshold.api.compare import compare
    from gtfshold.api.curve import curve
    from gtfshold.api.decide import decide
    from gtfshold.api.evaluate import evaluate
    from gtfshold.api.explain import explain
    from gtfshold.api.export import export
    from gtfshold.api.fit import fit
    from gtfshold.api.record import record
    from gtfshold.api.retime import retime
    from gtfshold.api.run_app import run_app
    from gtfshold.api.scorecard import scorecard
    from gtfshold.api.watch import watch
    from gtfshold.api.write_report import write_report

__all__ = [
    "Analysis",
    "GtfsholdError",
    "analyze",
    "compare",
    "curve",
    "decide",
    "evaluate",
    "explain",
    "export",
    "fit",
    "load",
    "paper",
    "record",
    "retime",
    "run_app",
    "scorecard",
    "watch",
    "write_report",
]


def __getattr__(name: str) -> Any:
    """Import each name on first use, so that ``gtfshold --help`` need not wait for pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'gtfshold' has no attribute '{name}'")
    if name == "paper":
        return importlib.import_module("gtfshold.paper")
    home = "analysis.analysis" if name in ("Analysis", "load") else f"api.{name}"
    globals()[name] = found = getattr(importlib.import_module(f"gtfshold.{home}"), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
