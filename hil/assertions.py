"""Assertions whose failures show the checks and the diagnosis."""

from .result import CheckResult


def assert_passes(result: CheckResult) -> None:
    """Raise AssertionError, showing the checks and the diagnosis, unless the check passed."""
    __tracebackhide__ = True
    if not result.passed:
        raise AssertionError(str(result))


def assert_cause(result: CheckResult, cause: str) -> None:
    """Raise AssertionError unless the check failed with `cause`, such as "backlash".

    It may be one of two faults, or one of two causes that the sensors cannot tell apart.
    """
    __tracebackhide__ = True
    named = [found.cause for found in result.diagnosis] or ["no fault"]
    if cause not in named:
        raise AssertionError(f"Expected {cause}, but the check found {named[0]}.\n{result}")
