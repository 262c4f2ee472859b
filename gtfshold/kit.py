"""Importing gtfs-kit without its map and geometry libraries, which take a second to load."""

import importlib
import sys
from types import ModuleType
from typing import Any

_UNUSED = (
    *("folium", "folium.plugins", "geopandas", "json2html", "pyproj", "requests"),
    *("shapely", "shapely.geometry", "shapely.ops"),
)


class _Deferred(ModuleType):
    """Stands in for a module, and imports it if anything in it is ever asked for."""

    def __getattr__(self, name: str) -> Any:
        _withdraw()
        return getattr(importlib.import_module(self.__name__), name)


def _withdraw() -> None:
    for name in _UNUSED:
        if isinstance(sys.modules.get(name), _Deferred):
            del sys.modules[name]


def import_gtfs_kit() -> Any:
    """Give the package, every part of which still works. No stand-in is left for others to find."""
    if "gtfs_kit" not in sys.modules:
        absent = [name for name in _UNUSED if name.partition(".")[0] not in sys.modules]
        for name in absent:
            sys.modules[name] = _Deferred(name)
            parent, _, child = name.rpartition(".")
            if parent:
                setattr(sys.modules[parent], child, sys.modules[name])
    try:
        return importlib.import_module("gtfs_kit")
    finally:
        _withdraw()
