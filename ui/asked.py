"""The command line that is being carried out, for a report to quote."""

from contextvars import ContextVar

COMMAND_LINE = ContextVar("command_line", default="")
