"""This package's exceptions. The controller turns them into its own."""


class BridgeError(Exception):
    """A port, a board or a tool failed. The message says what to do."""


class MissingTool(BridgeError):
    """A program that has to be installed first."""
