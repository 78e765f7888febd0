"""The drivers. Each is found by its entry point, and imported only when a rig file asks for it."""

import inspect

from .. import plugins
from ..rigfile.rig_file import RigFile
from ..sensors.base import read_by_python
from ..sensors.camera import Camera
from .base import Driver
from .outside import contain_errors


def driver_class(kind: str) -> type[Driver]:
    """The driver of that name. Raises InputError if it is not installed, or is no driver."""
    loaded = plugins.load(plugins.DRIVERS, kind)
    if not (isinstance(loaded, type) and issubclass(loaded, Driver)):
        raise plugins.not_usable(plugins.DRIVERS, kind)
    return loaded


def driver_label(rig: RigFile) -> str:
    """What a rig runs on, in a few words."""
    kind = rig.settings.driver.kind
    return driver_class(kind).label or f"{kind} driver"


def step_doubt_s(rig: RigFile) -> float:
    """By how many seconds of motion the commanded angle beside a reading may be off.

    A Python sensor's is interpolated between two samples, and the motor may have turned round in between.
    """
    kind = driver_class(rig.settings.driver.kind)
    interpolated = not is_simulated(rig) and any(map(read_by_python, rig.settings.sensors.values()))
    return max(kind.latency_s, kind.sample_s / 2) if interpolated else kind.latency_s


def is_simulated(rig: RigFile) -> bool:
    """Whether a rig file drives the simulated rig."""
    return rig.settings.driver.kind == "sim"


def make_driver(rig: RigFile, realtime: bool) -> Driver:
    """A rig file's driver, not yet open. Raises InputError if the file does not suit it."""
    kind = driver_class(rig.settings.driver.kind)
    for channel, sensor in rig.settings.sensors.items():
        if not (read_by_python(sensor) or kind.reads(sensor)):
            otherwise = "give it a device" if isinstance(sensor, Camera) else "use a driver that reads it"
            raise rig.error(
                f"sensors.{channel}",
                f'kind "{sensor.kind}" cannot be read live through the {driver_label(rig)}. Remove it, and '
                f"give its readings to calibrate or check as a file; or {otherwise}.",
            )
    if inspect.isabstract(kind):
        missing = ", ".join(sorted(kind.__abstractmethods__))
        raise rig.error("driver", f"the {driver_label(rig)} lacks {missing}. Mend its package.")
    driver = kind(rig)
    if rig.settings.driver.kind not in plugins.own_names(plugins.DRIVERS):
        contain_errors(driver, driver_label(rig))
    if realtime:
        driver._keep_real_time()
    return driver
