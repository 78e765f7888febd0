"""Measurement files, fitting, uncertainty and advice."""

from .fit import calibrate
from .measurements import Measurements, read_measurements
from .result import Calibration

__all__ = ["Calibration", "Measurements", "calibrate", "read_measurements"]
