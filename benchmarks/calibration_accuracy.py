"""Errors against the Cramer-Rao bound, and the coverage of the stated intervals, over 500 as-built rigs."""

from concurrent.futures import ProcessPoolExecutor

from timing import table, verdict

from support.calibration_study import PRESETS, SENSOR_SETS, summary, trial


def main() -> None:
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, range(500), chunksize=10))
    rows = []
    for name in (*PRESETS, *SENSOR_SETS, "all"):
        some = [one for one in trials if name == "all" or name in one[0].split()]
        rms, coverage, undetermined = summary(some)
        rows.append(
            (
                name,
                len(some),
                f"{rms:.2f}",
                f"{coverage:.1%}",
                f"{undetermined:.1%}",
                verdict(rms <= 1.2 and 0.92 <= coverage <= 0.98),
            )
        )
    table(("Rigs", "Count", "RMS error / bound", "95% intervals hold", "Undetermined", "Result"), rows)
