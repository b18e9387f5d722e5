"""A translator from the MATLAB of rate coefficients to formulas. It executes nothing."""
