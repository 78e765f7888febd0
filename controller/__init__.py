"""Rig files, motions, schedules, drivers, the run loop and run logs."""

from ..kinematics import InputError, LinkrigError
from .errors import RigFault, Stopped
from .motions import Follow, Goto, Motion, Spin, Stroke
from .rig import Rig
from .rigfile import RigFile
from .runlog import Run
from .schedule import Schedule, plan

__all__ = [
    "Follow",
    "Goto",
    "InputError",
    "LinkrigError",
    "Motion",
    "Rig",
    "RigFault",
    "RigFile",
    "Run",
    "Schedule",
    "Spin",
    "Stopped",
    "Stroke",
    "plan",
]
