"""Something holds the crank for a moment. It is only simulated: a check sees the steps that it costs."""

from ....controller.rigfile.settings import Fault
from ....controller.sim.faults import Drive
from ....controller.sim.truth import Truth
from .base import CauseKind


class Jam(CauseKind):
    """`size` is the added friction in N m, and `duration` its time."""

    name = "jam"
    in_words = "A jam"
    default_size = 2.0
    sudden = True
    on_bench_page = False

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        return "size must be positive." if self.size_of(fault) <= 0 else None

    def strike(self, drive: Drive, fault: Fault) -> None:
        drive.add_friction(self.size_of(fault), fault.duration)
