"""A fit made linear about where it stands, so that other choices of parameters can be weighed quickly."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...kinematics.plane import Array


class Estimate(NamedTuple):
    """For some parameters: how far each lies from its expected value, and their covariance.

    `evidence` is the logarithm of how likely the readings are, whatever those parameters' true values. So it
    falls with each parameter that is not needed, and only its differences have a meaning.
    """

    names: list[str]
    offsets: Array
    covariance: Array
    evidence: float

    def of(self, names: Sequence[str]) -> tuple[Array, Array]:
        """The offsets and the covariance of some of the parameters."""
        index = [self.names.index(name) for name in names]
        return self.offsets[index], self.covariance[np.ix_(index, index)]


class Linear:
    """`jacobian` has a column for each name, and gives the slopes of `misses`, which have unit noise.

    `offsets` says how far each parameter now stands from its expected value.
    """

    def __init__(self, names: Sequence[str], jacobian: Array, misses: Array, offsets: Array) -> None:
        self.names = list(names)
        self._index = {name: index for index, name in enumerate(names)}
        # The same sums of squares from far fewer rows.
        core = _triangle(np.column_stack([jacobian, jacobian @ offsets - misses]))
        self._slopes = core[:, :-1]
        self._wanted = core[:, -1]

    def columns(self, names: Sequence[str]) -> Array:
        """Stands for the jacobian's columns of some parameters."""
        return np.asarray(self._slopes[:, [self._index[name] for name in names]])

    def estimate(self, spreads: Mapping[str, float]) -> Estimate:
        """With these parameters each expected within its spread, and all others at their expected values."""
        names = list(spreads)
        size = np.array([spreads[name] for name in names])
        count = len(names)
        readings = np.column_stack([self.columns(names) * size, self._wanted])
        triangle = _triangle(np.vstack([readings, np.eye(count, count + 1), np.zeros(count + 1)]))
        inverse = np.linalg.inv(triangle[:count, :count]) * size[:, None]
        evidence = -0.5 * triangle[count, count] ** 2 - np.log(np.abs(np.diag(triangle)[:count])).sum()
        return Estimate(names, inverse @ triangle[:count, count], inverse @ inverse.T, float(evidence))


def _triangle(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, mode="r"))
