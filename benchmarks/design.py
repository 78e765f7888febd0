"""The size of the smallest linkage found for a 100 mm stroke, and the time that the search takes."""

import time

from timing import table

from linkrig.kinematics import design


def row(ratio: float, transmission_deg: float) -> tuple[object, ...]:
    sizes, seconds = [], []
    for seed in range(3):
        start = time.perf_counter()
        sizes.append(
            design(100, 100 * ratio, min_transmission_deg=transmission_deg, seed=seed).linkage.size_mm / 100
        )
        seconds.append(time.perf_counter() - start)
    hoecken = (
        design(100, 100 * ratio, min_transmission_deg=transmission_deg, family="hoecken").linkage.size_mm
        / 100
    )
    return (
        ratio,
        transmission_deg,
        f"{sizes[0]:.2f}",
        f"{min(sizes):.2f} to {max(sizes):.2f}",
        f"{hoecken:.2f}",
        f"{max(seconds):.1f} s",
    )


def main() -> None:
    requests = [(0.01, 30), (0.003, 30), (0.001, 30), (0.0003, 30), (0.0001, 30), (0.001, 45)]
    table(
        ("Width / stroke", "Transmission", "Size in strokes", "Over 3 seeds", "Best Hoecken", "Slowest"),
        (row(*r) for r in requests),
    )
