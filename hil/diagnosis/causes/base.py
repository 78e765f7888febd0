"""What a cause's module provides."""

from collections.abc import Iterable
from typing import ClassVar

from ....controller.rigfile.settings import Fault
from ....controller.sensors.channels import columns_of
from ....controller.sim.faults import SimulatedFault
from ....controller.sim.truth import TrueSensor, Truth
from ...evidence import Evidence
from ...result import Cause
from ..hypothesis import Hypothesis
from ..trial import Trial


class CauseKind(SimulatedFault):
    """A fault: how it is simulated, what readings it would give, and what to say about it.

    Beside the methods of SimulatedFault, a cause overrides whichever of these three suit it.
    """

    in_words: ClassVar[str]  # its name, for people
    moves_crank: ClassVar[bool] = False  # the position is lost, so the rig must be homed again
    mimics_slip: ClassVar[bool] = False  # it can look like that, though the position holds
    on_bench_page: ClassVar[bool] = True
    bench_page_at_s: ClassVar[float | None] = None  # when it strikes, if a page injects it

    def evident(self, evidence: Evidence) -> list[Cause]:
        """A diagnosis that needs no fitting, or an empty list."""
        return []

    def events(self, trial: Trial) -> Iterable[Hypothesis]:
        """Explanations that find their own moments in the log."""
        return ()

    def lasting(self, trial: Trial, row: int) -> Iterable[Hypothesis]:
        """Explanations by a fault that is there from `row` on. The rows before that are seen to."""
        return ()


def sensors_of(truth: Truth, fault: Fault) -> list[TrueSensor]:
    """The simulated sensor's columns on the fault's channel, which is the crank unless it names another."""
    columns = columns_of(fault.channel or "crank")
    return [truth.sensors[column] for column in columns if column in truth.sensors]


def missing_sensor(truth: Truth, fault: Fault) -> str | None:
    """The complaint if the fault's channel has no sensor."""
    if sensors_of(truth, fault):
        return None
    return f"there is no [sensors.{fault.channel or 'crank'}]. Name another channel."
