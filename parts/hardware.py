"""The builder's choices, and the sizes of what is bought: the motor, the switch and the screws."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..kinematics import InputError

# A NEMA 17.
MOTOR_SIDE_MM = 42.3
MOTOR_SCREWS = tuple(15.5 * complex(x, y) for x in (-1, 1) for y in (-1, 1))
MOTOR_SCREW_HOLE_MM = 3.3
MOTOR_SCREW_HEAD = (5.5, 3.0)  # across, and high
MOTOR_THREAD_MM = 4.0  # that a screw may go into it
BOSS_HOLE_MM = 22.5
SHAFT_MM = 5.0
SHAFT_FLAT_MM = 2.0  # from its axis

# A subminiature lever switch, lying on the frame with its lever towards the crank.
SWITCH_SIZE_MM = (20.0, 10.5)
SWITCH_HOLES = (9.5, 7.3, 2.3)  # their pitch, their distance from the lever's face, and their diameter
SWITCH_TOP_MM = 8.5  # with the heads of its screws
TRIGGER_REACHES_MM = 4.0  # the height down to which the crank pin's screw goes, to brush that lever

STAND_SCREW_HEAD = (8.0, 3.2)  # of a 4 mm pan-head screw: across, and high
GAP_MM = 1.0  # between layers: two washers
BEARING_PLAY_MM = 0.01
PLASTIC_G_MM3 = 0.00124  # PLA, printed solid; acrylic has 0.00118
STEEL_G_MM3 = 0.00785
SCREW_LENGTHS_MM = (6, 8, 10, 12, 14, 16, 18, 20, *range(25, 105, 5))


class Screw(NamedTuple):
    """A socket-head screw with a lock nut. `across_mm` holds its head, its nut's corners and its washers."""

    across_mm: float
    head_mm: float
    nut_mm: float
    plain_nut_mm: float


SCREWS = {
    2: Screw(5, 2, 3, 1.6),
    3: Screw(7, 3, 4, 2.4),
    4: Screw(9, 4, 5, 3.2),
    5: Screw(10, 5, 5, 4),
    6: Screw(12, 6, 6, 5),
}


@dataclass(frozen=True)
class Options:
    """In mm. `clearance` is a loose hole's radius less its pin's. Raises InputError for an impossible one."""

    pin: float = 3.0
    bearing: float | None = None
    clearance: float = 0.05
    width: float = 12.0
    thickness: float = 4.0
    kerf: float = 0.15
    shaft: float = 24.0

    def __post_init__(self) -> None:
        if self.pin not in SCREWS:
            raise InputError(f"--pin must be one of {', '.join(map(str, SCREWS))} mm; got {self.pin:g}.")
        bounds = {
            "clearance": (0, 0.5),
            "width": (self.pin + 3, 50),
            "thickness": (2, 10),
            "kerf": (0, 1),
            "shaft": (self.thickness + 12, 45),
        }
        if self.bearing is not None:
            bounds["bearing"] = (self.pin + 2, 30)
        for name, (low, high) in bounds.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(
                    f"--{name} must be from {low:g} to {high:g} mm; got {getattr(self, name):g}."
                )

    @property
    def screw(self) -> Screw:
        """That each pin is."""
        return SCREWS[int(self.pin)]

    @property
    def loose_hole_mm(self) -> float:
        """The diameter of a hole that turns on its pin, or that holds a bearing."""
        return self.bearing or self.pin + 2 * self.clearance

    @property
    def play_mm(self) -> float:
        """As the rig file means it."""
        return BEARING_PLAY_MM if self.bearing else self.clearance

    @property
    def shaft_tip_mm(self) -> float:
        """Its height."""
        return self.shaft - self.thickness

    def underside_mm(self, layer: int) -> float:
        """The height of a layer's. The crank is in layer 0, flush with the shaft's tip."""
        return self.shaft_tip_mm - self.thickness + layer * (self.thickness + GAP_MM)


def screw_length_mm(least_mm: float) -> float:
    """The shortest that is sold and is that long; infinite if none is."""
    return next((mm for mm in SCREW_LENGTHS_MM if mm >= least_mm - 1e-9), math.inf)
