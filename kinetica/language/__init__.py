"""The .kin language: reading it and writing it."""
