"""Measurement files, fitting, uncertainty and advice."""

from .measurements import Measurements, read_measurements

__all__ = ["Measurements", "read_measurements"]
