"""Bob Jenkins's hash lookup3, which HDF5 uses for checksums and to order names."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

_MASK = 0xFFFFFFFF
_BLOCK_BYTES = 12
_MIX_ROTATIONS = (4, 6, 8, 16, 19, 4)
_FINAL_ROTATIONS = (14, 11, 25, 16, 4, 14, 24)
_FEWEST_FOR_ARRAYS = 16


def lookup3(messages: Sequence[bytes]) -> list[int]:
    """Return the hash of each message, none of which is empty.

    Messages of one length are hashed together, as the elements of arrays.
    """
    by_length = defaultdict[int, list[int]](list)
    for number, message in enumerate(messages):
        by_length[len(message)].append(number)
    hashes = np.zeros(len(messages), np.int64)
    for length, numbers in by_length.items():
        padding = bytes(-length % _BLOCK_BYTES)
        joined = padding.join([*(messages[number] for number in numbers), b""])
        words = np.frombuffer(joined, "<u4").reshape(len(numbers), -1).astype(np.int64)
        if len(numbers) >= _FEWEST_FOR_ARRAYS:
            hashes[numbers] = _hash_words(words.T.copy(), length)
        else:
            hashes[numbers] = [_hash_words(row, length) for row in words.tolist()]
    return hashes.tolist()


def with_checksums(blocks: Sequence[bytes]) -> list[bytes]:
    """Return each block followed by its checksum."""
    pairs = zip(blocks, lookup3(blocks), strict=True)
    return [block + checksum.to_bytes(4, "little") for block, checksum in pairs]


def _hash_words(words: Any, length: int) -> Any:
    """Return the hash of 32-bit words, each of which is an integer or an array of them."""
    a = b = c = (0xDEADBEEF + length) & _MASK
    for start in range(0, len(words), 3):
        if start:
            for bits in _MIX_ROTATIONS:
                a, b, c = b, (c + b) & _MASK, ((a - c) ^ (c << bits) ^ (c >> 32 - bits)) & _MASK
        a = (a + words[start]) & _MASK
        b = (b + words[start + 1]) & _MASK
        c = (c + words[start + 2]) & _MASK
    for bits in _FINAL_ROTATIONS:
        a, b, c = b, ((c ^ b) - ((b << bits) | (b >> 32 - bits))) & _MASK, a
    return b
