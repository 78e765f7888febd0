"""What a calibration found."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

from ..controller import RigFile
from ..controller.files import PathLike, write_text
from ..kinematics import Line
from ..kinematics.analysis.play import width_with_play_mm
from ..kinematics.plane import Array, to_xy
from .advice import Advice, AdvicePair
from .fitting.problem import Problem


@dataclass(frozen=True)
class Parameter:
    """One unknown's `value` as built and as `drawn`, both in `unit`.

    `sigma` is the standard error, and None unless the status is "fitted". An "undetermined" parameter is
    one that the readings do not tell. A "fixed" one was not fitted: it was either held with `fix`, or is
    play, an encoder's eccentricity or a camera's scale, which the readings did not call for.
    """

    value: float
    sigma: float | None
    status: Literal["fitted", "fixed", "undetermined"]
    drawn: float
    unit: str


@dataclass(frozen=True)
class Residual:
    """One channel's root-mean-square misfit: as drawn, as fitted, and on readings left out of the fit."""

    before: float
    after: float
    held_out: float
    unit: str


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` returns: `parameters` by name, and `residuals` by channel.

    `correlations` lists the pairs of parameters that the readings can hardly tell apart. `readings`
    counts rows, and `outliers` those left out. `line` is the fitted linkage's, and `width_sigma_mm` the
    standard error of its width. `advice` has the single changes that would very likely straighten it, and
    `advice_pair` the best two together. `rig_file` is the rig file rewritten to match it.
    """

    parameters: dict[str, Parameter]
    correlations: list[tuple[str, str, float]]
    residuals: dict[str, Residual]
    readings: int
    outliers: int
    line: Line
    advice: list[Advice]
    notes: list[str]
    rig_file: RigFile = field(repr=False)
    _before: Problem = field(repr=False)
    _after: Problem = field(repr=False)
    width_sigma_mm: float = 0.0
    advice_pair: AdvicePair | None = None

    def save(self, path: PathLike) -> None:
        """Write the calibrated rig file, whole or not at all. Raises InputError if it cannot be written."""
        write_text(path, self.rig_file.text)

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain lists, dicts and numbers, ready for JSON."""
        return {
            "parameters": {name: asdict(parameter) for name, parameter in self.parameters.items()},
            "correlations": [{"between": [a, b], "value": value} for a, b, value in self.correlations],
            "residuals": {name: asdict(residual) for name, residual in self.residuals.items()},
            "readings": self.readings,
            "outliers": self.outliers,
            "line": {
                "length_mm": self.line.length_mm,
                "width_mm": self.line.width_mm,
                "width_sigma_mm": self.width_sigma_mm,
                "width_with_play_mm": width_with_play_mm(self.line),
            },
            "advice": [asdict(advice) | {"text": str(advice)} for advice in self.advice],
            "advice_pair": asdict(pair) | {"text": str(pair)} if (pair := self.advice_pair) else None,
            "notes": self.notes,
        }


class Misfits(NamedTuple):
    """One file's readings beside the model. Every array has a row for each reading.

    `seen`, `before` and `after` have a column for each of `columns`, in its unit.
    """

    suffix: str  # that this file's own parameters carry
    columns: tuple[str, ...]
    crank_deg: Array  # as fitted
    seen: Array  # False for a reading that is missing or was left out
    before: Array  # measured less drawn
    after: Array  # measured less fitted
    pen_mm: Array | None  # a camera's readings as (x, y) in the linkage's frame; None without a camera


def misfits_of(calibration: Calibration) -> list[Misfits]:
    """For each file that was fitted, what a plot of the calibration needs."""
    fitted = calibration._after
    before = calibration._before.residuals()
    after = fitted.residuals()
    return [
        Misfits(
            suffix=series.suffix,
            columns=series.columns,
            crank_deg=series.crank_deg(fitted.values),
            seen=fitted.noises[index].seen,
            before=before[index],
            after=after[index],
            pen_mm=to_xy(series.pen_in_frame(fitted.values)) if "x_mm" in series.columns else None,
        )
        for index, series in enumerate(fitted.series)
    ]
