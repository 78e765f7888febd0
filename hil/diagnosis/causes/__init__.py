"""Every fault that can be simulated or named: a module each, and a line here."""

from .backlash import Backlash
from .base import CauseKind
from .dead_sensor import DeadSensor
from .eccentric_encoder import EccentricEncoder
from .home_offset import HomeOffset
from .hub_slip import HubSlip
from .jam import Jam
from .joint_play import JointPlay
from .link_length import LinkLength
from .lost_steps import LostSteps
from .overload import Overload
from .reversed_sensor import ReversedSensor
from .stray_readings import StrayReadings
from .wrong_assembly import WrongAssembly
from .wrong_step_scale import WrongStepScale

CAUSES: tuple[CauseKind, ...] = (
    LostSteps(),
    HubSlip(),
    Backlash(),
    WrongStepScale(),
    EccentricEncoder(),
    ReversedSensor(),
    DeadSensor(),
    WrongAssembly(),
    LinkLength(),
    HomeOffset(),
    Overload(),
    JointPlay(),
    StrayReadings(),
    Jam(),
)


def cause_in_words(name: str) -> str:
    """For people."""
    return next((kind.in_words for kind in CAUSES if kind.name == name), "No known fault")
