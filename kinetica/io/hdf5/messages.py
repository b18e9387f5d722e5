"""The encodings of HDF5's datatypes and of the messages in an object's header.

They follow section IV.A.2 of the HDF5 File Format Specification, version 3.0. Addresses and
lengths have eight bytes, and all numbers are little-endian.
"""

from enum import IntEnum
from functools import lru_cache
from struct import pack

import numpy as np

UNDEFINED = 2**64 - 1  # the address of what does not exist
_UTF8 = 1
_TRACKS_ORDER = 1


class MessageType(IntEnum):
    """The kinds of message that are written."""

    DATASPACE = 0x01
    LINK_INFO = 0x02
    DATATYPE = 0x03
    FILL_VALUE = 0x05
    LAYOUT = 0x08
    GROUP_INFO = 0x0A
    ATTRIBUTE = 0x0C
    ATTRIBUTE_INFO = 0x15


@lru_cache(maxsize=64)
def number_type(dtype: np.dtype) -> bytes:
    """Return the datatype of an integer, or of an IEEE floating-point number."""
    bits = 8 * dtype.itemsize
    if dtype.kind != "f":
        return pack("<4BIHH", 0x10, 8 if dtype.kind == "i" else 0, 0, 0, dtype.itemsize, 0, bits)
    info = np.finfo(dtype)
    head = pack("<4BIHH", 0x11, 0x20, bits - 1, 0, dtype.itemsize, 0, bits)
    return head + pack("<4BI", info.nmant, info.nexp, 0, info.nmant, info.maxexp - 1)


def text_type(length: int) -> bytes:
    """Return the datatype of ASCII text of a fixed length."""
    return pack("<4BI", 0x13, 0, 0, 0, length)


def compound_type(size: int, *members: tuple[str, int, bytes]) -> bytes:
    """Return the datatype of a record of under 256 bytes, from its names, offsets and types."""
    fields = (name.encode() + bytes([0, offset]) + kind for name, offset, kind in members)
    return pack("<BHBI", 0x36, len(members), 0, size) + b"".join(fields)


REFERENCE_TYPE = pack("<4BI", 0x17, 0, 0, 0, 8)  # the address of an object's header
# A value of these two types is its length and its place in the global heap.
REFERENCES_TYPE = pack("<4BI", 0x19, 0, 0, 0, 16) + REFERENCE_TYPE
UNICODE_TYPE = pack("<4BI", 0x19, 1, _UTF8, 0, 16) + number_type(np.dtype("u1"))


@lru_cache(maxsize=64)
def dataspace(shape: tuple[int, ...]) -> bytes:
    """Return the description of an array's shape, which is also its largest shape."""
    is_array = bool(shape)
    return pack(f"<4B{2 * len(shape)}Q", 2, len(shape), is_array, is_array, *shape, *shape)


def attribute(name: str, datatype: bytes, shape: tuple[int, ...], data: bytes) -> bytes:
    """Return the description of an attribute, with its data."""
    spelled, space = name.encode() + b"\0", dataspace(shape)
    head = pack("<BBHHHB", 3, 0, len(spelled), len(datatype), len(space), not name.isascii())
    return head + spelled + datatype + space + data


def link(name: bytes, order: int, address: int) -> bytes:
    """Return a group's link to an object, under a name of fewer than 256 bytes."""
    has_order_and_encoding = 0x14
    head = pack("<BBQBB", 1, has_order_and_encoding, order, _UTF8, len(name))
    return head + name + pack("<Q", address)


def message(kind: MessageType, body: bytes, order: int = 0) -> bytes:
    """Return a message as it stands in a header. `order` numbers an object's attributes."""
    return pack("<BHBH", kind, len(body), 0, order) + body


def attribute_info(count: int, heap: int = UNDEFINED, index: int = UNDEFINED) -> bytes:
    """Return the message that says where the attributes are. By default they are in the header."""
    return message(MessageType.ATTRIBUTE_INFO, pack("<BBHQQ", 0, _TRACKS_ORDER, count, heap, index))


def dataset_messages(values: np.ndarray, address: int) -> bytes:
    """Return the messages of an array that is stored in one piece, without a fill value."""
    layout = message(MessageType.LAYOUT, pack("<BBQQ", 3, 1, address, values.nbytes))
    return _array_messages(values.shape, values.dtype) + layout


@lru_cache(maxsize=64)
def _array_messages(shape: tuple[int, ...], dtype: np.dtype) -> bytes:
    allocated_late_and_never_filled = 0x06
    return (
        message(MessageType.DATASPACE, dataspace(shape))
        + message(MessageType.DATATYPE, number_type(dtype))
        + message(MessageType.FILL_VALUE, bytes([3, allocated_late_and_never_filled]))
    )


def group_messages(count: int, heap: int, index: int) -> bytes:
    """Return the messages of a group whose links are in this fractal heap."""
    links = message(MessageType.LINK_INFO, pack("<BBQQQ", 0, _TRACKS_ORDER, count, heap, index))
    return links + message(MessageType.GROUP_INFO, bytes(2))


def object_header(messages: bytes) -> bytes:
    """Return the header that holds these messages, without its checksum."""
    has_long_size_and_tracks_order = 0x06
    return pack("<4sBBI", b"OHDR", 2, has_long_size_and_tracks_order, len(messages)) + messages
