"""What can go wrong with a film or a camera."""


class VisionError(Exception):
    """The message gives the cause and what to do. The packages above turn it into one of their own."""
