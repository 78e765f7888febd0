"""Checks against limits, fault diagnosis, and the pytest plugin."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .assertions import assert_cause, assert_passes
    from .checking import check
    from .result import CheckResult

__all__ = ["CheckResult", "assert_cause", "assert_passes", "check"]
_MODULES = {
    "CheckResult": "result",
    "assert_cause": "assertions",
    "assert_passes": "assertions",
    "check": "checking",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        """pytest loads this package in every project, so it imports nothing until it is used."""
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
