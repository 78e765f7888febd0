"""A hybrid stepper and its load, integrated in time. Angles are radians of the motor's shaft."""

import math

import numpy as np

from ...kinematics import Linkage
from ...kinematics.plane import Array
from ..planning.load import NEMA17, crank_burden, crank_inertia, motor_torque
from ..rigfile.settings import Settings

DAMPING_RATIO = 0.3
SMOOTHING = 8  # substeps over which the field's speed is averaged
LONGEST_SUBSTEP_S = 5e-4
SUBSTEP_RAD = 0.6  # of the rotor's fastest oscillation; the integration is stable up to 2
MOST_LEAD_RAD = 0.5  # by which back-EMF can shift the current's phase
RUNAWAY_RAD_S = 1e3  # the most that a load can spin a rotor that has lost its field
GRID_POINTS = 721  # crank angles at which the inertia is tabulated


class Motor:
    """The field pulls with torque(speed) * sin(electrical lag). Pushed past a quarter cycle, the rotor
    slips, and can only lock again a whole number of cycles, of four full steps each, away.
    """

    def __init__(self, settings: Settings, sample_s: float) -> None:
        self._load = settings._true_load
        self._curve = self._rated = settings.sim.torque_curve or settings.motor.torque_curve or NEMA17
        self._gear = settings.motor.gear_ratio
        self._sample_s = sample_s
        self.pole_pairs = settings.motor.steps_per_rev / 4
        self.angle = 0.0
        self.speed = 0.0
        self.extra_friction = 0.0
        self._fields = np.zeros(SMOOTHING)

    def attach(self, linkage: Linkage, range_deg: tuple[float, float], strength: float = 1.0) -> None:
        """Load the motor with a linkage whose crank is free over a range, and choose `substeps`.

        `strength` multiplies the torque curve.
        """
        self._curve = [(rpm, strength * torque) for rpm, torque in self._rated]
        low, high = range_deg
        self._turns_fully = math.isinf(low)
        if self._turns_fully:
            self._grid = np.linspace(0, 360, GRID_POINTS)
        else:  # inertia grows without bound at a dead point, which the hard stop there stands in for
            edge = min(1.0, (high - low) / 4)
            self._grid = np.linspace(low + edge, high - edge, GRID_POINTS)
        inertia, change = crank_inertia(linkage, self._load, self._gear, self._grid)
        self._inertia = inertia / self._gear**2
        self._change = change / self._gear**3
        self._burden = crank_burden(linkage, self._load, self._grid)
        holding = max(max(torque for _, torque in self._curve), 1e-6)
        self._stiffness = self.pole_pairs * holding
        fastest_rad_s = math.sqrt(self._stiffness / self._inertia.min())
        self.substeps = math.ceil(self._sample_s / min(LONGEST_SUBSTEP_S, SUBSTEP_RAD / fastest_rad_s))

    def settle(self, field: float) -> None:
        """Put the rotor at rest on its field."""
        self.angle = field
        self.speed = 0.0
        self._fields = np.full(SMOOTHING, field)

    def advance(self, field: Array, crank_deg: Array, stops: tuple[float, float], powered: bool) -> Array:
        """The rotor's angle at each sample, given the field's at each substep.

        It ends soon after a slip, since from then on `crank_deg` is not where the crank is. Without power
        the crank stays where it is, as if a hand held it until then.
        """
        if not powered:
            self.speed = 0.0
            self._fields = np.append(self._fields, field)[-SMOOTHING:]
            return np.full(len(field) // self.substeps, self.angle)
        dt = self._sample_s / self.substeps
        fields = np.append(self._fields, field)
        field_speed = (fields[SMOOTHING:] - fields[:-SMOOTHING]) / (SMOOTHING * dt)
        path, speed = self._integrate(field, field_speed, crank_deg, stops)
        angles = np.array(path)
        lag = np.append(self._fields[-1] - self.angle, field[: len(path)] - angles)
        cycles = np.rint(lag * self.pole_pairs / (2 * math.pi))
        slips = np.flatnonzero(cycles != cycles[0])
        end = len(path)
        if len(slips):  # two more samples, and the one that holds the slip
            end = min(end, (slips[0] // self.substeps + 3) * self.substeps)
        self.angle = path[end - 1]
        self.speed = speed if end == len(path) else (path[end - 1] - path[end - 2]) / dt
        self._fields = fields[end : end + SMOOTHING]
        return angles[self.substeps - 1 : end : self.substeps]

    def _integrate(
        self, field: Array, field_speed: Array, crank_deg: Array, stops: tuple[float, float]
    ) -> tuple[list[float], float]:
        """The rotor's angle after each substep, and its last speed. Each torque is a change of speed."""
        dt = self._sample_s / self.substeps
        poles = self.pole_pairs
        where = crank_deg % 360 if self._turns_fully else crank_deg
        inertia = np.interp(where, self._grid, self._inertia)
        per_torque = dt / inertia
        pulls = motor_torque(self._curve, field_speed * 30 / math.pi) * per_torque
        drags = np.interp(where, self._grid, self._change) / 2 * per_torque
        rubbing = np.interp(where, self._grid, self._burden.rubbing)
        frictions = (rubbing + self.extra_friction) / self._gear * per_torque
        weights = np.interp(where, self._grid, self._burden.steady) / self._gear * per_torque
        dampings = 2 * DAMPING_RATIO * poles * np.sqrt(inertia / self._stiffness)
        columns = (field, field_speed, dampings, pulls, drags, frictions, weights)
        angle = self.angle
        speed = self.speed
        low, high = stops
        sin = math.sin  # this loop is most of a simulation's time, and local names are quicker
        most_lead = MOST_LEAD_RAD
        runaway = RUNAWAY_RAD_S
        path = []
        for goal, goal_speed, damping, pull, drag, friction, weight in zip(*(c.tolist() for c in columns)):
            lead = damping * (goal_speed - speed)  # back-EMF damping, which shifts the current's phase
            if lead > most_lead:
                lead = most_lead
            elif lead < -most_lead:
                lead = -most_lead
            speed += pull * sin(poles * (goal - angle) + lead) - drag * speed * speed - weight
            if speed > friction:
                speed = speed - friction if speed < runaway else runaway
            elif speed < -friction:
                speed = speed + friction if speed > -runaway else -runaway
            else:
                speed = 0.0
            angle += speed * dt
            if not low < angle < high:
                angle = min(max(angle, low), high)
                speed = 0.0
            path.append(angle)
        return path, speed
