"""Points in the unit cube as pure functions of their number, so any one can be made alone."""

import numpy as np

_BITS = 32
_MOST_SOBOL_DIMENSIONS = 1024
_REVERSED_BYTE = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)


def _mix(state: np.ndarray) -> np.ndarray:
    """The SplitMix64 finaliser: every input bit reaches every output bit."""
    state = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> 27)) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> 31)


def _reverse_bits(words: np.ndarray) -> np.ndarray:
    return _REVERSED_BYTE[np.ascontiguousarray(words).view(np.uint8)].view(np.uint32).byteswap()


class RandomPoints:
    """Independent uniform coordinates, from a hash of seed, point number and dimension."""

    def __init__(self, dimensions: int, seed: int) -> None:
        golden = np.uint64(0x9E3779B97F4A7C15)
        self._keys = _mix(
            _mix(np.array([seed], np.uint64)) + golden * np.arange(1, dimensions + 1, dtype=np.uint64)
        )

    def _hashed(self, numbers: np.ndarray, first_dimension: int = 0) -> np.ndarray:
        state = _mix(self._keys[first_dimension:, None] ^ _mix(numbers.astype(np.uint64)))
        return (state >> 11).view(np.int64) * 2.0**-53

    def at(self, numbers: np.ndarray) -> np.ndarray:
        """Coordinates in [0, 1), of the shape (dimension, point)."""
        return self._hashed(numbers)


class SobolPoints(RandomPoints):
    """Sobol points under a nested (Owen) scramble. Dimensions past the first 1,024 are random."""

    def __init__(self, dimensions: int, seed: int) -> None:
        from scipy.stats import qmc  # slow to import

        super().__init__(dimensions, seed)
        self._count = min(dimensions, _MOST_SOBOL_DIMENSIONS)
        # SciPy reaches point i only by walking there, so its direction numbers are combined here.
        directions = qmc.Sobol(max(self._count, 1), scramble=False, bits=_BITS)._sv[: self._count]
        directions = _reverse_bits(directions.astype(np.uint32)).reshape(self._count, _BITS // 8, 8)
        bits = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.uint32)
        self._by_byte = np.bitwise_xor.reduce(directions[:, :, None, :] * bits, axis=-1)

    def at(self, numbers: np.ndarray) -> np.ndarray:
        words = np.zeros((self._count, len(numbers)), np.uint32)
        for byte in range(_BITS // 8):
            words ^= self._by_byte[:, byte].take(numbers >> 8 * byte & 255, axis=1)
        # With the digits reversed, sums and products carry each digit only into the finer ones.
        keys = self._keys[: self._count, None]
        for key in (keys, _mix(keys)):
            words += key.astype(np.uint32)
            words *= (key >> 32).astype(np.uint32) | 1
            words ^= words * np.uint32(0x6C50B47C)
            words ^= words * np.uint32(0xB82F1E52)
        return np.concatenate(
            [(_reverse_bits(words) + 0.5) * 2.0**-_BITS, self._hashed(numbers, self._count)]
        )
