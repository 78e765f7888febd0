"""What a real bench may have, and an ideal one has not. Each is fitted only if the readings call for it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ...controller import RigFile
from ...controller.sensors.channels import channel_of, column_sensors
from ..readers.headings import LENGTHS
from ..readers.measurements import over_backdrop
from .parameters import MORE_PLAY, PLAY_NAMES, Unknown
from .series import UNEVEN_NAMES, Series, sway_names

SQUASH = ("camera_stretch", "camera_skew")
TILT = ("camera_tilt_x", "camera_tilt_y")
LENS = ("camera_lens", "camera_lens_x", "camera_lens_y")
PRINT_STRETCH = 0.03  # of a tilted camera's foreshortening: a printer's two scales differ by about 0.2%
LENS_SQUASH = 0.15  # of it too: a lens squashes what is off its axis, but by far less than a tilt does
SCALE_SPREAD = 0.02  # of a film's mm, as set by a ruler in the picture


@dataclass(frozen=True, eq=False)
class Effect:
    """Some parameters that are fitted together or not at all.

    `chance` is that of a bench having it, before the readings are seen. `sizes` has a row for each size in
    which it is tried, with the spread of each parameter.
    """

    kind: str
    series: Series | None
    chance: float
    sizes: list[dict[str, float]]

    @property
    def names(self) -> list[str]:
        """Of its parameters."""
        return list(self.sizes[0])


def effects(
    rig: RigFile, all_series: list[Series], unknowns: Mapping[str, Unknown], fixed: Collection[str]
) -> list[Effect]:
    """All that these readings could show, without any parameter that the user holds."""
    found = []

    def add(kind: str, series: Series | None, chance: float, sizes: list[dict[str, float]]) -> None:
        """`sizes` has factors on the usual spreads, by names without the suffix."""
        suffix = series.suffix if series else ""
        spreads = [
            {
                name + suffix: factor * _usual_spread(unknowns[name + suffix])
                for name, factor in size.items()
                if name + suffix not in fixed
            }
            for size in sizes
        ]
        if spreads[0]:
            found.append(Effect(kind, series, chance, spreads))

    def alike(names: Collection[str], *factors: float) -> list[dict[str, float]]:
        return [dict.fromkeys(names, factor) for factor in factors]

    if any(series.columns != ("crank_deg",) for series in all_series) and "play" not in fixed:
        add("play", None, 1.0 if rig.linkage.play else 0.4, alike(PLAY_NAMES, 1.0))
        add(
            "unequal play",
            None,
            0.3,
            alike([name for name in unknowns if name.startswith(MORE_PLAY)], 0.3, 1),
        )
    magnetic = [column for column, sensor in column_sensors(rig).items() if sensor.absolute]
    size_is_known = any(name in fixed and mm for name, mm in rig.linkage.dimensions().items())
    for series in all_series:
        for column in dict.fromkeys(("crank_deg", *series.columns)):
            terms = [f"{channel_of(column)}_eccentricity_{term}" for term in ("sin", "cos")]
            if terms[0] + series.suffix in unknowns:
                add("eccentricity", series, 1.0 if column in magnetic else 0.02, alike(terms, 1.0))
        if "x_mm" in series.columns and over_backdrop(series.source):
            add("stretch", series, 0.3, alike(SQUASH, PRINT_STRETCH))
            if size_is_known:
                add("scale", series, 0.5, alike(["camera_scale"], 0.2, 1))
        elif "x_mm" in series.columns:
            # Foreshortening grows with the square of the tilt, and perspective in proportion.
            tilts = [dict.fromkeys(SQUASH, share**2) | dict.fromkeys(TILT, share) for share in (0.15, 0.4, 1)]
            add("tilt", series, 0.3 if has_size(series) else 0.8, tilts)
            lenses = [
                dict.fromkeys(LENS, size) | dict.fromkeys(SQUASH, LENS_SQUASH * size) for size in (0.3, 1, 3)
            ]
            add("lens", series, 0.1 if has_size(series) else 0.5, lenses)
            if has_size(series) and size_is_known:
                add("scale", series, 0.1, alike(["camera_scale"], 0.2, 1))
        if series.kind == "steady":
            # The first harmonic may be large though the others are not, and is the most like a wrong length.
            for names in (UNEVEN_NAMES[:2], UNEVEN_NAMES[2:4], UNEVEN_NAMES[4:]):
                add("uneven", series, 0.5, alike(names, 0.2, 1, 3))
            for channel in series.tilt_channels:
                add("sway", series, 0.3, alike(sway_names(channel), 1, 3, 8))
            for channel in series.late_channels:
                add("delay", series, 0.5, alike([f"{channel}_sensor_delay"], 0.3, 1))
            add("wander", series, 0.5, alike(series.wander_names, 0.03, 0.15, 1, 6))
    return found


def has_size(series: Series) -> bool:
    """Whether a film is in a known unit of length, and not in pixels."""
    return series.source.pen_unit == "mm" or length_unit(series) is not None


def length_unit(series: Series, within: float = 1e-9) -> str | None:
    """The length unit that a file without one turns out to be in."""
    if series.source.pen_unit is not None:
        return None
    for unit, mm in LENGTHS.items():
        if abs(series.pen_scale * mm - 1) < within:
            return unit
    return None


def _usual_spread(unknown: Unknown) -> float:
    return SCALE_SPREAD if unknown.free else unknown.spread
