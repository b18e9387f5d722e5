"""Sampling designs: N points in the unit cube, of which any range can be made on its own.

Coordinate j of point i is

    random:           p_ij = U_ij
    latin_hypercube:  p_ij = (π_j(i) + U_ij) / N
    sobol:            p_ij = S_ij + 2^-31

U_ij is uniform on (0, 1), and is a hash of i and a key for dimension j. Each π_j is a permutation
of 0, ..., N - 1, so each of the N strata of each dimension holds one point. S is SciPy's scrambled
Sobol sequence of 30 bits; the shift keeps a point off zero, where the normal quantile is infinite.

The permutations are computed, not stored, so memory does not grow with N. Each is a Feistel
network on the two halves of the bits of i, with rounds (L, R) -> (R, L xor hash(R + key)). This
permutes the numbers below a power of four. It is applied again to any result of N or more, which
is known as cycle walking.

References
----------
McKay, Beckman and Conover (1979), A comparison of three methods for selecting values of input
variables in the analysis of output from a computer code, Technometrics 21, 239-245.

Joe and Kuo (2008), Constructing Sobol sequences with better two-dimensional projections,
SIAM J. Sci. Comput. 30, 2635-2654.

Black and Rogaway (2002), Ciphers with arbitrary finite domains, CT-RSA 2002.

Steele, Lea and Flood (2014), Fast splittable pseudorandom number generators, OOPSLA 2014.
"""

import warnings

import numpy as np

MAX_SOBOL_DIMENSIONS = 21201  # SciPy has direction numbers for no more
_SOBOL_BITS = 30
_FEISTEL_ROUNDS = 6


class SamplingDesign:
    """A design of `count` points in the unit cube.

    A point depends on the seed and its number, never on how many are asked for at once.
    """

    def __init__(self, method: str, count: int, dimensions: int, seed: int) -> None:
        self._method, self._count = method, count
        random = np.random.default_rng(seed)
        self._keys = random.integers(
            2**64, size=(dimensions, 1 + _FEISTEL_ROUNDS), dtype=np.uint64
        ).T
        if method == "sobol":
            from scipy.stats import qmc

            self._sobol = qmc.Sobol(dimensions, bits=_SOBOL_BITS, seed=seed)

    def points(self, start: int, stop: int) -> np.ndarray:
        """Return a row for each member from `start` to `stop`, strictly between 0 and 1."""
        if self._method == "sobol":
            return self._sobol_points(start, stop)
        numbers = np.arange(start, stop, dtype=np.uint64)[:, None]
        uniform = ((_splitmix64(numbers + self._keys[0]) >> 32) + 0.5) / 2**32
        if self._method == "random":
            return uniform
        position = self._strata(numbers) + uniform
        return position.clip(max=self._count * (1 - 1e-16)) / self._count

    def _sobol_points(self, start: int, stop: int) -> np.ndarray:
        if self._sobol.num_generated > start:
            self._sobol.reset()
        if self._sobol.num_generated < start:
            self._sobol.fast_forward(start - self._sobol.num_generated)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # of a part, not the whole
            return self._sobol.random(stop - start) + 0.5 ** (_SOBOL_BITS + 1)

    def _strata(self, numbers: np.ndarray) -> np.ndarray:
        """Return π_j(i), with a row for each of the numbers i and a column for each dimension."""
        half_bits = max(((self._count - 1).bit_length() + 1) // 2, 3)
        mask = (1 << half_bits) - 1
        strata = np.repeat(numbers, self._keys.shape[1], axis=1)
        rows, columns = np.indices(strata.shape).reshape(2, -1)
        while len(rows):
            left, right = strata[rows, columns] >> half_bits, strata[rows, columns] & mask
            for key in self._keys[1:]:
                left, right = right, left ^ (_splitmix64(right + key[columns]) & mask)
            permuted = (left << half_bits) | right
            strata[rows, columns] = permuted
            is_beyond = permuted >= self._count
            rows, columns = rows[is_beyond], columns[is_beyond]
        return strata


def _splitmix64(x: np.ndarray) -> np.ndarray:
    """Hash 64-bit integers by the output function of SplitMix64, with Stafford's constants."""
    x = x * 0x9E3779B97F4A7C15
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9
    x = (x ^ (x >> 27)) * 0x94D049BB133111EB
    return x ^ (x >> 31)
