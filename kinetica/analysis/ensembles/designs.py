"""Points in the unit cube, made a few at a time so that memory does not grow with their number."""

import warnings

import numpy as np

MAX_SOBOL_DIMENSIONS = 21201  # SciPy has direction numbers for no more
_SOBOL_BITS = 30
_ROUNDS = 6


class Design:
    """A point depends on the seed and its number, never on how many are asked for at once."""

    def __init__(self, method: str, count: int, dimensions: int, seed: int) -> None:
        self._method, self._count = method, count
        random = np.random.default_rng(seed)
        self._keys = random.integers(2**64, size=(dimensions, 1 + _ROUNDS), dtype=np.uint64).T
        if method == "sobol":
            from scipy.stats import qmc

            self._sobol = qmc.Sobol(dimensions, bits=_SOBOL_BITS, seed=seed)

    def points(self, start: int, stop: int) -> np.ndarray:
        """A row for each member, strictly between 0 and 1."""
        if self._method == "sobol":
            return self._sobol_points(start, stop)
        numbers = np.arange(start, stop, dtype=np.uint64)[:, None]
        uniform = ((_mixed(numbers + self._keys[0]) >> 32) + 0.5) / 2**32
        if self._method == "random":
            return uniform
        return (self._strata(numbers) + uniform).clip(max=self._count * (1 - 1e-16)) / self._count

    def _sobol_points(self, start: int, stop: int) -> np.ndarray:
        if self._sobol.num_generated > start:
            self._sobol.reset()
        if self._sobol.num_generated < start:
            self._sobol.fast_forward(start - self._sobol.num_generated)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # of a part, not the whole
            return self._sobol.random(stop - start) + 0.5 ** (_SOBOL_BITS + 1)

    def _strata(self, numbers: np.ndarray) -> np.ndarray:
        """A permutation of the members for each dimension. A Feistel network permutes up to
        a power of four, and is applied again to whatever lands beyond the last member."""
        half = max(((self._count - 1).bit_length() + 1) // 2, 3)
        mask, strata = (1 << half) - 1, np.repeat(numbers, self._keys.shape[1], axis=1)
        rows, columns = np.indices(strata.shape).reshape(2, -1)
        while len(rows):
            left, right = strata[rows, columns] >> half, strata[rows, columns] & mask
            for key in self._keys[1:]:
                left, right = right, left ^ (_mixed(right + key[columns]) & mask)
            strata[rows, columns] = landed = left << half | right
            rows, columns = rows[landed >= self._count], columns[landed >= self._count]
        return strata


def _mixed(x: np.ndarray) -> np.ndarray:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014), with Stafford's constants."""
    x = x * 0x9E3779B97F4A7C15
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9
    x = (x ^ x >> 27) * 0x94D049BB133111EB
    return x ^ x >> 31
