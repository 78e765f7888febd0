"""The inertia and the loads that the crank feels, and the torque that a motor has at a speed."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...kinematics import InputError, Line, Linkage
from ...kinematics.analysis.forces import KG_PER_G, M_PER_MM
from ...kinematics.plane import Array
from ..rigfile.rig_file import RigFile
from ..rigfile.settings import Load

KG_M2_PER_G_MM2 = 1e-9
ANGLES = 361  # at which a range is looked at
# A typical 1.7 A NEMA 17 on a 24 V chopper, as [rpm, N m].
NEMA17 = [
    (0.0, 0.45),
    (150.0, 0.42),
    (300.0, 0.36),
    (600.0, 0.22),
    (1000.0, 0.11),
    (1500.0, 0.04),
    (2000.0, 0.0),
]


class Burden(NamedTuple):
    """The N m that the crank needs at each angle, however slowly it turns."""

    steady: Array  # counter-clockwise, to hold the linkage still
    rubbing: Array  # more, in whichever direction it moves

    @property
    def worst(self) -> Array:
        """To move the harder way."""
        return np.asarray(np.abs(self.steady) + self.rubbing)

    @property
    def falls(self) -> Array:
        """Whether a crank that is let go of would move."""
        return np.asarray(np.abs(self.steady) > self.rubbing)


def crank_burden(linkage: Linkage, load: Load, crank_deg: Array) -> Burden:
    """By virtual work: each force counts by how far its point moves along it for a radian of crank."""
    steady = np.full(np.shape(crank_deg), load.torque)
    rubbing = np.full(np.shape(crank_deg), load.friction)
    if not (any(load.gravity) or any(load.pen_force) or load.pen_drag):
        return Burden(steady, rubbing)
    joints = linkage.joint_derivatives(crank_deg)
    pen_m = M_PER_MM * joints["pen"][1]
    moved_g_m = load.pen_mass * pen_m
    for a, b in linkage.bars:
        grams = load.link_mass * np.linalg.norm(joints[a][0] - joints[b][0], axis=-1, keepdims=True)
        moved_g_m = moved_g_m + grams * M_PER_MM * (joints[a][1] + joints[b][1]) / 2
    work = KG_PER_G * moved_g_m @ load.gravity + pen_m @ load.pen_force
    return Burden(steady - work, rubbing + load.pen_drag * np.linalg.norm(pen_m, axis=-1))


def usual_reach_deg(rig: RigFile) -> Array:
    """Angles over a whole turn, or over the line if the crank has a dead point, where loads have no bound."""
    if math.isinf(rig.linkage.free_range_deg(rig.home_deg)[0]):
        return np.linspace(*(rig.settings.motor.travel or (0.0, 360.0)), ANGLES)
    return clear_of_stops_deg(rig, rig.line)


def clear_of_stops_deg(rig: RigFile, line: Line) -> Array:
    """Angles over a line's working range, short of any dead point."""
    low, high = rig.linkage.free_range_deg(sum(line.crank_deg) / 2)
    margin = min(rig.settings.motor.dead_point_margin, (high - low) / 4)
    return np.asarray(np.clip(np.linspace(*line.crank_deg, ANGLES), low + margin, high - margin))


def would_fall(rig: RigFile, crank_deg: float) -> bool:
    """Whether the crank leaves an angle of its own accord once the rig is made safe."""
    if rig.settings.motor.hold:
        return False
    try:
        return bool(crank_burden(rig.linkage, rig.settings.load, np.array(crank_deg)).falls)
    except InputError:  # on a dead point, from which any load moves it
        return True


def fall_warning(rig: RigFile, span_deg: Sequence[float] = ()) -> str | None:
    """What to tell the user if the load would turn the crank once the motor lets go; else None.

    It looks wherever the crank usually goes, and between the two angles of `span_deg`.
    """
    if rig.settings.motor.hold:
        return None
    deg = usual_reach_deg(rig)
    if len(span_deg) and np.ptp(deg) < 360:
        deg = np.linspace(min(deg.min(), *span_deg), max(deg.max(), *span_deg), ANGLES)
    burden = crank_burden(rig.linkage, rig.settings.load, deg)
    if not burden.falls.any():
        return None
    worst = int((np.abs(burden.steady) - burden.rubbing).argmax())
    return (
        f"The crank will fall when the motor is released, over {burden.falls.mean():.0%} of its range: at "
        f"{deg[worst]:.0f} deg the load turns it with {abs(burden.steady[worst]):.3g} N m, and friction "
        f"holds {burden.rubbing[worst]:.3g}. Set motor.hold = true, or support the linkage."
    )


def load_findings(rig: RigFile, line: Line) -> dict[str, Any]:
    """The "load" part of `linkrig analyze`'s document, for any line of the rig's linkage."""
    needed = crank_burden(rig.linkage, rig.settings.load, clear_of_stops_deg(rig, line)).worst
    warning = None
    with contextlib.suppress(InputError):  # the file's own line or home may be no good yet
        warning = fall_warning(rig)
    return {"slow_torque_nm": float(needed.max()), "warning": warning}


def crank_inertia(linkage: Linkage, load: Load, gear_ratio: float, crank_deg: Array) -> tuple[Array, Array]:
    """Inertia in kg m^2 and its derivative per radian. Bars are uniform rods and the pen is a point mass."""
    joints = linkage.joint_derivatives(crank_deg)

    def energy(first: str, second: str) -> Array:
        """A rod's mean squared speed, from those of its ends, and the derivative of that."""
        _, v1, a1 = joints[first]
        _, v2, a2 = joints[second]
        terms = [v1 * v1 + v1 * v2 + v2 * v2, 2 * v1 * a1 + a1 * v2 + v1 * a2 + 2 * v2 * a2]
        return np.asarray(np.sum(terms, axis=-1) / 3)

    total = load.pen_mass * energy("pen", "pen")
    for a, b in linkage.bars:
        total += load.link_mass * np.linalg.norm(joints[a][0] - joints[b][0], axis=-1) * energy(a, b)
    return KG_M2_PER_G_MM2 * total[0] + load.rotor_inertia * gear_ratio**2, KG_M2_PER_G_MM2 * total[1]


def motor_torque(curve: list[tuple[float, float]], rpm: Array) -> Array:
    """N m at the motor's shaft. Nothing is known past the curve's last point, so nothing is promised."""
    speeds, torques = zip(*curve)
    return np.asarray(np.interp(np.abs(rpm), speeds, torques, right=0.0))
