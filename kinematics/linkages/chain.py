"""The one solver: a crank, and joints that are each built on earlier ones."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..plane import Array
from .bodies import Bodies
from .jets import Jet, still
from .joints import Joint, crank_pin

HIDDEN = "_"  # starts the name of a joint that only helps to build others


class Solution(NamedTuple):
    """In the frame's own axes, every joint's jet; and the closure of each joint that has one."""

    joints: dict[str, Jet]
    closures: dict[str, Any]

    def vector(self, start: str, end: str) -> Any:
        """From one joint to another, as complex numbers."""
        return self.joints[end][0] - self.joints[start][0]

    def least_closure(self, shape: tuple[int, ...]) -> Array:
        """At each crank angle, that of the joint that is nearest to a dead point."""
        least = np.ones(shape)
        for closure in self.closures.values():
            least = np.minimum(least, closure)
        return least


class Chain:
    """The crank O-A, and `joints` in the order in which they are built. `pen` names one of them all."""

    def __init__(self, crank_mm: float, joints: Sequence[Joint], pen: str = "pen") -> None:
        self.crank_mm = crank_mm
        self.joints = tuple(joints)
        self.pen = pen

    @property
    def names(self) -> list[str]:
        """Of the joints that a user knows."""
        return ["O", "A", *(joint.name for joint in self.joints if not joint.name.startswith(HIDDEN))]

    @cached_property
    def bodies(self) -> Bodies:
        """The rigid parts that these joints make up."""
        bodies = Bodies(self.crank_mm)
        for joint in self.joints:
            bodies.add(joint)
        return bodies

    def solve(self, crank_deg: Array, rows: int = 1) -> Solution:
        """Close the chain at some crank angles, with jets of 1 or 3 rows. Never raises."""
        solution = Solution({"O": still(0, rows), "A": crank_pin(self.crank_mm, crank_deg, rows)}, {})
        for joint in self.joints:
            solution.joints[joint.name], closure = joint.place(solution.joints)
            if closure is not None:
                solution.closures[joint.name] = closure
        return solution
