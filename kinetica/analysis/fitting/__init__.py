"""The estimation of a model's inputs from measurements, by least squares.

`specification` reads the parameters and the data. `problem` defines the sum of squares, which
`optimize` and `multistart` minimise. `identifiability`, `uncertainty`, `profile_likelihood` and
`posterior` say how well the data determine the result.
"""
