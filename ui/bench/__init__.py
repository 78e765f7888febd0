"""The bench page: see and drive a rig from a browser."""
