"""Now and then a sensor gives a wild value: a read that was torn, or a spike on its wire."""

from ....controller.rigfile.settings import Fault
from ....controller.sensors.channels import channel_of
from ....controller.sim.truth import Truth
from ...evidence import Evidence
from ...result import Cause
from .base import CauseKind, missing_sensor, sensors_of


class StrayReadings(CauseKind):
    """`size` is how far off a wild value is, in the channel's unit."""

    name = "stray_readings"
    in_words = "Stray readings"
    default_size = 10.0
    on_emulator = False

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        return "size must be positive." if self.size_of(fault) <= 0 else missing_sensor(truth, fault)

    def alter(self, truth: Truth, fault: Fault) -> None:
        for sensor in sensors_of(truth, fault):
            sensor.stray = self.size_of(fault)


def strays_in_words(evidence: Evidence) -> list[Cause]:
    """The cause for the sensor with most wild readings, if any has some."""
    if not evidence.strays:
        return []
    column, strays = max(evidence.strays.items(), key=lambda item: len(item[1].rows))
    channel = channel_of(column)
    unit = column.rpartition("_")[2]
    first = float(evidence.t[strays.rows[0]])
    when = f"at {first:.2f} s" if evidence.timed else f"in row {first + 1:.0f}"
    count = "one reading" if len(strays.rows) == 1 else f"{len(strays.rows)} readings"
    found = f"{count} of the {channel} sensor jumped by up to {strays.size:.3g} {unit} and back, first {when}"
    advice = "The mechanism cannot move so fast. Keep that sensor's cable short and away from the motor's."
    if channel == "pen":
        advice = "The mechanism cannot move so fast. See whether the tracker took something else for the pen."
    return [
        Cause(
            StrayReadings.name, strays.size, unit, found, advice, first if evidence.timed else None, channel
        )
    ]
