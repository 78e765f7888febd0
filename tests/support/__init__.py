"""Oracles, stand-ins and studies that the tests and the benchmarks share."""
