"""The confusion table: 200 failing rigs for each fault, and 500 sound ones."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from timing import table, verdict

from support.fault_study import CAUSES, outcome

FIRST_SEED = 20_000  # clear of the seeds that the tests use, and of any that the method was tuned on


def named(case: tuple[str | None, int]) -> list[str]:
    return outcome(*case)[0]


def main() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for cause in CAUSES:
            # A length that the sensors barely see can stay within the limits at any size; that is no failure.
            tried = list(pool.map(named, ((cause, FIRST_SEED + seed) for seed in range(240)), chunksize=10))
            failed = [names for names in tried if names != ["passed"]][:200]
            first = Counter(names[0] for names in failed)
            others = ", ".join(f"{name} {count}" for name, count in first.most_common() if name != cause)
            share, among = first[cause] / len(failed), sum(cause in names for names in failed) / len(failed)
            rows.append((cause, len(failed), f"{share:.1%}", f"{among:.1%}", others, verdict(share >= 0.95)))
        sound = Counter(
            names[0]
            for names in pool.map(named, ((None, FIRST_SEED + seed) for seed in range(500)), chunksize=10)
        )
    others = ", ".join(f"{name} {count}" for name, count in sound.items() if name != "passed")
    rows.append(
        ("none", 500, f"{sound['passed'] / 500:.1%} pass", "", others, verdict(sound["passed"] >= 495))
    )
    table(("Fault", "Rigs", "Named first", "Among those named", "Named first instead", "Result"), rows)
