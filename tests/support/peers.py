"""Other libraries, set up to solve the same problems as linkrig."""

import math

import numpy as np

from support import chains, oracle


def pylinkage_fourbar(size, start_deg, step_deg, assembly="left"):
    """The linkage and its crank.

    Its first step lands one `step_deg` past the start; the pen is its last joint.
    """
    from pylinkage.actuators import Crank
    from pylinkage.components import Ground
    from pylinkage.dyads import FixedDyad, RRRDyad
    from pylinkage.simulation import Linkage

    near, far = Ground(0.0, 0.0), Ground(size["frame"], 0.0)
    crank = Crank(near, size["crank"], math.radians(step_deg), math.radians(start_deg))
    hint = size["frame"] + size["rocker"] * np.exp(
        1j * np.radians(oracle.solve(size, start_deg, assembly)[1])
    )
    pin = RRRDyad(crank.output, far, size["coupler"], size["rocker"], hint.real, hint.imag)
    point = complex(size["point_u"], size["point_v"])
    return Linkage([near, far, crank, pin, FixedDyad(crank.output, pin, abs(point), np.angle(point))]), crank


def pylinkage_chain(crank_mm, joints, start_deg, step_deg):
    """As `pylinkage_fourbar`, for a table of joints. Its components are O, A and then those joints."""
    from pylinkage.actuators import Crank
    from pylinkage.components import Ground
    from pylinkage.dyads import FixedDyad, RRPDyad, RRRDyad
    from pylinkage.simulation import Linkage

    parts = {"O": Ground(0.0, 0.0)}
    crank = Crank(parts["O"], crank_mm, math.radians(step_deg), math.radians(start_deg))
    parts["A"] = crank
    # It takes the solution nearest to a hint, which only has to be on the right side.
    hints = chains.solve(crank_mm, joints, np.array(float(start_deg)))
    for name, entry in joints.items():
        anchors = [crank.output if other == "A" else parts[other] for other in chains.built_on(entry)]
        hint = float(hints[name].real), float(hints[name].imag)
        if "fixed" in entry:
            parts[name] = Ground(*map(float, entry["fixed"]))
        elif "on" in entry:
            at = complex(*entry["at"])
            parts[name] = FixedDyad(*anchors, abs(at), np.angle(at))
        else:
            parts[name] = (RRPDyad if "slides" in entry else RRRDyad)(*anchors, *entry["lengths"], *hint)
    return Linkage(list(parts.values())), crank


def toppra_problem(start_deg, end_deg, speeds, accels, points):
    """For the oracle's Hoecken, with limits on the crank (degrees) and on the pen's x (mm).

    Returns a solver.
    """
    import toppra
    from toppra.algorithm import TOPPRA
    from toppra.constraint import JointAccelerationConstraint, JointVelocityConstraint

    share = np.linspace(0, 1, 400)
    crank = start_deg + (end_deg - start_deg) * share
    path = toppra.SplineInterpolator(
        share, np.column_stack([crank, oracle.solve(oracle.HOECKEN, crank)[0].real])
    )
    limits = [
        JointVelocityConstraint(np.array(speeds, float)),
        JointAccelerationConstraint(np.array(accels, float)),
    ]

    def least_time():
        grid = np.linspace(0, 1, points)
        speed = TOPPRA(limits, path, gridpoints=grid, solver_wrapper="seidel").compute_parameterization(0, 0)[
            1
        ]
        return float(np.sum(2 * np.diff(grid) / (speed[1:] + speed[:-1])))

    return least_time
