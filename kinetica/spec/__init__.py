"""The resolved specification of a model: all that the physics may know of a case.

`case/resolve/` makes it. It is immutable and can be pickled. Its defaults are filled in, its
names are known to exist, and whatever depends on a value's unit is decided. Values are still
expressions, and each keeps its place in the user's file for error messages.
"""
