"""The reader of mechanisms that are written in MATLAB for the box model F0AM."""
