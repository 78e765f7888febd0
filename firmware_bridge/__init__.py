"""Serial only: framing, the step queue, GRBL and the board's firmware. Reached through `controller`."""

__all__: list[str] = []
