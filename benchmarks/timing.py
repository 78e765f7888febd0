"""What the benchmarks share."""

import time
from collections.abc import Callable, Iterable, Sequence


def best_s(*works: Callable[[], object], repeats: int = 7) -> list[float]:
    """The least time of each, warm, taking turns so that all meet the same machine."""
    best = [float("inf")] * len(works)
    for _ in range(repeats + 1):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("|", " | ".join(header), "|\n|" + "---|" * len(header))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
