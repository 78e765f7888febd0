"""A linkage's parts before they have layers, and where they would meet."""

from ..controller import RigFile
from ..controller.planning.limits import Limits
from .hardware import Options
from .shapes import frame_part, moving_parts
from .stacking import Stacker
from .sweep import sweep


class Draft:
    """Over all the travel that the rig file allows. Raises InputError for parts that cannot be made."""

    def __init__(self, rig: RigFile, options: Options, with_switch: bool) -> None:
        self.rig = rig
        self.options = options
        self.with_switch = with_switch
        limits = Limits(rig)
        self.travel_deg = limits.low.value, limits.high.value
        if limits.high.value - limits.low.value >= 360:
            middle_deg = sum(rig.line.crank_deg) / 2
            self.travel_deg = middle_deg - 180, middle_deg + 180
        self.bars = moving_parts(rig.linkage, rig.home_deg, options)
        self.frame, self.switch = frame_part(rig.linkage, self.bars[0], rig.home_deg, options, with_switch)
        self.stacker = Stacker(self.bars, self.frame, options)
        self.swept = sweep(rig.linkage, self.bars, self.frame, self.switch, self.travel_deg, options)
