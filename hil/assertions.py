"""Assertions whose failures show the checks and the diagnosis."""

from .result import CheckResult


def assert_passes(result: CheckResult) -> None:
    __tracebackhide__ = True
    if not result.passed:
        raise AssertionError(str(result))


def assert_cause(result: CheckResult, cause: str) -> None:
    """The check failed, and this is the first cause named."""
    __tracebackhide__ = True
    named = result.diagnosis[0].cause if result.diagnosis else "no fault"
    if named != cause:
        raise AssertionError(f"Expected {cause}, but the check found {named}.\n{result}")
