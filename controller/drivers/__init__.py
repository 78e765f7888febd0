"""The four drivers. Each is imported only when a rig file asks for it."""

from ...kinematics import InputError
from ..rigfile import RigFile
from .base import Driver


def make_driver(rig: RigFile, realtime: bool) -> Driver:
    kind = rig.settings.driver.kind
    if kind == "sim":
        from ..sim.driver import SimDriver

        return SimDriver(rig, realtime)
    raise InputError(kind)
