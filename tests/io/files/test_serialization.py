import math
from dataclasses import dataclass, field

import pytest

from kinetica.diagnostics import Code
from kinetica.frozen import FrozenDict
from kinetica.io.serialization import UnstorableError, deserialize, serialize


@dataclass(frozen=True, slots=True)
class Node:
    value: object
    hidden: object = field(default=None, compare=False, repr=False, kw_only=True)


def copied(value):
    return deserialize(serialize(value, [Node, Code]), [Node, Code])


def test_values_keep_their_types():
    scalars = [
        None,
        True,
        1,
        1.0,
        0,
        False,
        0.0,
        -0.0,
        math.inf,
        math.nan,
        10**30,
        "1",
        "é\n\udc80",
    ]
    containers = [(), [], {}, ((1, (2,)), [3]), {1: {"a": (2,)}}, frozenset("a"), Code.SYNTAX]
    for value in (*scalars, *containers, scalars, [*map(Node, scalars + containers)]):
        assert repr(copied(value)) == repr(value)
    assert type(copied(FrozenDict(a=1))) is FrozenDict


def test_shared_objects_stay_shared_and_equal_ones_distinct():
    shared = Node((1, 2))
    first, second, third = copied([shared, Node(shared), Node((1, 2))])
    assert second.value is first
    assert third == first and third is not first


def test_a_field_that_is_not_compared_is_stored():
    assert copied(Node(1, hidden=Node(2))).hidden == Node(2)


def test_a_class_that_has_gained_a_field_is_not_built_from_older_data():
    stored = serialize(Node(1), [Node])

    @dataclass(frozen=True)
    class Grown:
        value: object
        hidden: object
        more: int = 0

    Grown.__name__ = "Node"
    with pytest.raises(ValueError, match="does not match"):
        deserialize(stored, [Grown])


def test_only_listed_classes_are_stored_or_built():
    class Word(str):
        pass

    cycle = []
    cycle.append(cycle)
    for value in (Word("a"), Node(print), {Node(1): 2}, cycle):
        with pytest.raises(UnstorableError):
            serialize(value, [Node])
    with pytest.raises(ValueError, match="damaged"):
        deserialize(serialize(Node(1), [Node]))


def test_every_truncation_is_refused():
    stored = serialize([Node((1, "a")), {"b": Node(2.5)}], [Node])
    for length in range(len(stored)):
        with pytest.raises(ValueError):
            deserialize(stored[:length], [Node])
