"""Translate the code that computes rate coefficients into formulas. It is never executed.

The code is Fortran, or the plain C or MATLAB of KPP's inline blocks. It passes through these steps:

1. `preprocessor` and `lines` turn text into statements.
2. `program` sorts them into modules and procedures.
3. `syntax`, `declarations` and `formulas` parse a procedure when it is first called.
4. `translator` evaluates it symbolically, with formulas in place of numbers: a branch becomes
   `where`, and a loop is unrolled. It is the last of a chain of classes, each of which adds
   one part of the language: `variables`, `evaluation`, `execution`, `arguments`, `calls` and
   `references`.
5. `definitions` gives the resulting formulas their names in the mechanism.

See King (1976), Symbolic execution and program testing, Commun. ACM 19, 385.
"""
