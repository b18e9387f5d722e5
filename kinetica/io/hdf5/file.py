"""An HDF5 file with one group, which is written in a single pass.

The structures are those of sections II and III of the HDF5 File Format Specification, version 3.0,
and HDF5 1.8 and later read them. Since all sizes are known beforehand, each fractal heap is one
block and each B-tree is one leaf. The library extends them as usual if the file is changed later.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from struct import pack
from typing import BinaryIO

import numpy as np

from kinetica.io.hdf5 import messages
from kinetica.io.hdf5.checksums import lookup3, with_checksums
from kinetica.io.hdf5.messages import UNDEFINED, MessageType

MAX_ENTRIES = 60_000  # links of the group, or attributes of an object; a leaf counts in 16 bits
MAX_ATTRIBUTE_BYTES = 2**24 - 1  # of one object

_SUPERBLOCK_BYTES = 48
_MAX_MESSAGE_BYTES = 2**16 - 1
_SMALLEST_BLOCK = 4096
_LARGEST_BLOCK = 2**25
_HEAP_HEADER_BYTES = 146
_BLOCK_HEADER_BYTES = 17
_GLOBAL_HEADER_BYTES = 16  # of a collection, and of each object in it
_LINKS_BY_NAME, _ATTRIBUTES_BY_NAME = 5, 8  # the types of B-tree


@dataclass(eq=False)
class Hdf5Object:
    """A dataset, to which others can refer before it has an address."""

    address: int = UNDEFINED


@dataclass
class _GlobalCollection:
    """A block of the global heap, which holds values of variable length."""

    address: int
    size: int
    used: int = _GLOBAL_HEADER_BYTES
    values: list[bytes | Hdf5Object] = field(default_factory=list)

    def encode(self) -> bytes:
        parts = [pack("<4sB3xQ", b"GCOL", 1, self.size)]
        for index, value in enumerate(self.values, 1):
            data = value if isinstance(value, bytes) else pack("<Q", value.address)
            parts += [pack("<H6xQ", index, len(data)), data, bytes(-len(data) % 8)]
        return b"".join([*parts, pack("<8xQ", self.size - self.used)])


class Hdf5Writer:
    """Writes datasets to an empty stream. `finish` names them and completes the file.

    An attribute is given by its name and the result of `messages.attribute`.
    """

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._end = stream, 0
        self._collections: list[_GlobalCollection] = []
        self._headers: list[tuple[Hdf5Object, bytes]] = []
        self._append(bytes(_SUPERBLOCK_BYTES))

    def add_dataset(
        self, dataset: Hdf5Object, values: np.ndarray, attributes: Mapping[str, bytes]
    ) -> None:
        """Write the values. The dataset has an address after the next `write_headers`."""
        described = messages.dataset_messages(values, self._end)
        self._stream.write(np.ascontiguousarray(values).data)
        self._end += values.nbytes
        header = messages.object_header(described + self._attribute_messages(attributes))
        self._headers.append((dataset, header))

    def write_headers(self) -> None:
        """Write the headers that are waiting. Their checksums are computed together."""
        sealed = with_checksums([header for _, header in self._headers])
        for (dataset, _), header in zip(self._headers, sealed, strict=True):
            dataset.address = self._append(header)
        self._headers.clear()

    def variable_length(self, value: bytes | Hdf5Object) -> bytes:
        """Put text, or one reference, in the global heap. Return what an attribute holds of it."""
        length, size = (len(value), len(value)) if isinstance(value, bytes) else (1, 8)
        needed = _GLOBAL_HEADER_BYTES + size + -size % 8
        last = self._collections[-1] if self._collections else None
        # A collection always ends with the header of its free space.
        if last is None or last.used + needed + _GLOBAL_HEADER_BYTES > last.size:
            room = max(_SMALLEST_BLOCK, needed + 2 * _GLOBAL_HEADER_BYTES)
            last = _GlobalCollection(self._append(bytes(room)), room)
            self._collections.append(last)
        last.values.append(value)
        last.used += needed
        return pack("<IQI", length, last.address, len(last.values))

    def finish(self, datasets: Mapping[str, Hdf5Object], attributes: Mapping[str, bytes]) -> None:
        """Write the root group, with its datasets in this order, and the superblock."""
        self.write_headers()
        root = Hdf5Object()
        described = self._link_messages(datasets) + self._attribute_messages(attributes)
        self._headers.append((root, messages.object_header(described)))
        self.write_headers()
        for collection in self._collections:
            self._stream.seek(collection.address)
            self._stream.write(collection.encode())
        head = pack("<8s4B", b"\x89HDF\r\n\x1a\n", 2, 8, 8, 0)
        self._stream.seek(0)
        self._stream.write(_sealed(head + pack("<4Q", 0, UNDEFINED, self._end, root.address)))

    def _append(self, data: bytes) -> int:
        """Write at the end of the file, and return the address."""
        self._stream.write(data)
        self._end += len(data)
        return self._end - len(data)

    def _attribute_messages(self, attributes: Mapping[str, bytes]) -> bytes:
        """Return the attributes as messages, or put them in a heap if one is too long for that."""
        bodies = list(attributes.values())
        if max(map(len, bodies), default=0) <= _MAX_MESSAGE_BYTES:
            listed = [messages.message(MessageType.ATTRIBUTE, b, n) for n, b in enumerate(bodies)]
            return b"".join([messages.attribute_info(len(bodies)), *listed])
        heap, keys = self._fractal_heap(bodies, length_bytes=3)
        records = [
            keys[order] + pack("<BII", 0, order, hashed)
            for hashed, _, order in _by_hash([name.encode() for name in attributes])
        ]
        return messages.attribute_info(len(bodies), heap, self._tree(_ATTRIBUTES_BY_NAME, records))

    def _link_messages(self, datasets: Mapping[str, Hdf5Object]) -> bytes:
        names = [name.encode() for name in datasets]
        links = [
            messages.link(names[order], order, dataset.address)
            for order, dataset in enumerate(datasets.values())
        ]
        heap, keys = self._fractal_heap(links, length_bytes=2)
        records = [pack("<I", hashed) + keys[order] for hashed, _, order in _by_hash(names)]
        return messages.group_messages(len(links), heap, self._tree(_LINKS_BY_NAME, records))

    def _fractal_heap(self, items: Sequence[bytes], length_bytes: int) -> tuple[int, list[bytes]]:
        """Write a heap, and return its address and each item's key: its offset and its length."""
        keys, offset = [], _BLOCK_HEADER_BYTES
        for item in items:
            keys.append(pack("<BI", 0, offset) + len(item).to_bytes(length_bytes, "little"))
            offset += len(item)
        size, address = max(_SMALLEST_BLOCK, 1 << offset.bit_length()), self._end
        header = [
            pack("<4sBHHBI", b"FRHP", 0, len(keys[0]), 0, 0, 256**length_bytes - 1),
            pack("<4Q", 0, UNDEFINED, 0, UNDEFINED),  # no huge objects, and no free space
            pack("<4Q32x", size, size, 0, len(items)),
            pack("<HQQHH", 4, size, _LARGEST_BLOCK, 32, 1),  # the table of further blocks
            pack("<QH", address + _HEAP_HEADER_BYTES, 0),
        ]
        self._append(_sealed(b"".join(header)))
        self._append(b"".join([pack("<4sBQI", b"FHDB", 0, address, 0), *items]).ljust(size, b"\0"))
        return address, keys

    def _tree(self, kind: int, records: Sequence[bytes]) -> int:
        """Write a B-tree of records that are in order, and return its address."""
        leaf = _sealed(b"".join([pack("<4sBB", b"BTLF", 0, kind), *records]))
        size = max(_SMALLEST_BLOCK, len(leaf))
        address = self._append(leaf.ljust(size, b"\0"))
        head = pack("<4sBBIHHBB", b"BTHD", 0, kind, size, len(records[0]), 0, 100, 40)
        return self._append(_sealed(head + pack("<QHQ", address, len(records), len(records))))


def _sealed(block: bytes) -> bytes:
    return with_checksums([block])[0]


def _by_hash(names: Sequence[bytes]) -> list[tuple[int, bytes, int]]:
    """Return the hash, the name and the position of each name, in the order of a B-tree."""
    return sorted(zip(lookup3(names), names, range(len(names)), strict=True))
