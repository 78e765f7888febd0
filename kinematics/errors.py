"""The root of linkrig's exceptions."""


class LinkrigError(Exception):
    """Anything that linkrig raises on purpose. The message says where, what and what to do."""


class InputError(LinkrigError, ValueError):
    """A file, value or request that cannot be used. Nothing has moved."""


class NoSolution(LinkrigError):
    """A search or a fit found no answer."""
