"""Planar chains for tests, and their positions by the law of cosines, without linkrig."""

import numpy as np

FOUR_BAR = {
    "Q": {"fixed": [60.0, 0.0]},
    "B": {"from": ["A", "Q"], "lengths": [75.0, 75.0], "side": "left"},
    "P": {"on": ["A", "B"], "at": [150.0, 0.0]},
}
# A Stephenson chain: a point of the coupler drives a second loop, which holds the pen.
SIX_BAR = {
    "Q": {"fixed": [60.0, 0.0]},
    "B": {"from": ["A", "Q"], "lengths": [75.0, 75.0], "side": "left"},
    "C": {"on": ["A", "B"], "at": [110.0, 15.0]},
    "R": {"fixed": [190.0, 70.0]},
    "P": {"from": ["C", "R"], "lengths": [140.0, 130.0], "side": "left"},
}


def built_on(entry):
    return [name for key in ("from", "on", "slides") for name in entry.get(key, ())]


def solve(crank_mm, joints, crank_deg):
    """Each joint as complex points; NaN where it cannot close."""
    pin = crank_mm * np.exp(1j * np.radians(crank_deg))
    at = {"O": 0 * pin, "A": pin}
    for name, entry in joints.items():
        side = -1 if entry.get("side") in ("right", "behind") else 1
        points = [at[other] for other in built_on(entry)]
        with np.errstate(invalid="ignore"):
            if "fixed" in entry:
                at[name] = complex(*entry["fixed"]) + 0 * pin
            elif "on" in entry:
                at[name] = points[0] + complex(*entry["at"]) * np.exp(1j * np.angle(points[1] - points[0]))
            elif "slides" in entry:
                heading = np.angle(points[2] - points[1])
                lean = np.arcsin(((points[1] - points[0]) * np.exp(-1j * heading)).imag / entry["lengths"][0])
                at[name] = points[0] + side * entry["lengths"][0] * np.exp(1j * (heading + side * lean))
            else:
                near, far = entry["lengths"]
                base = points[1] - points[0]
                corner = np.arccos((near**2 + abs(base) ** 2 - far**2) / (2 * near * abs(base)))
                at[name] = points[0] + near * np.exp(1j * (np.angle(base) + side * corner))
    return at


def random_chain(seed, count=8):
    """A crank length and `count` joints of every kind, that stay clear of dead points for a whole turn."""
    random = np.random.default_rng(seed)
    crank = random.uniform(10, 30)
    joints = {"Q": {"fixed": random.uniform(50, 90, 2).tolist()}}
    deg = np.arange(360.0)
    while len(joints) < count:
        at = solve(crank, joints, deg)
        moving = [name for name in at if np.ptp(at[name].real) > 1e-6]
        first = str(random.choice(moving[-3:]))
        second, third = map(str, random.choice(list(at), 2, replace=False))
        apart = abs(at[second] - at[first])
        kind = random.choice(["fixed", "bars", "bars", "on", "slider"])
        if kind == "fixed":
            entry = {"fixed": random.uniform(-150, 150, 2).tolist()}
        elif kind == "slider" and abs(at[third] - at[second]).min() > 20:
            length = float(apart.max() * random.uniform(1.2, 1.6) + 10)
            side = str(random.choice(["ahead", "behind"]))
            entry = {"from": [first], "lengths": [length], "slides": [second, third], "side": side}
        elif kind == "on" and apart.min() > 20:
            entry = {"on": [first, second], "at": random.uniform(-80, 80, 2).tolist()}
        elif kind == "bars" and apart.min() > 0.3 * apart.max() > 5:
            lengths = apart.max() * random.uniform(0.62, 0.8, 2)
            side = str(random.choice(["left", "right"]))
            entry = {"from": [first, second], "lengths": lengths.tolist(), "side": side}
        else:
            continue
        joints[f"J{len(joints)}"] = entry
    return crank, joints


def last_moving(crank_mm, joints):
    at = solve(crank_mm, joints, np.arange(0, 360.0, 10))
    return [name for name in at if np.ptp(at[name].real) > 1e-6][-1]
