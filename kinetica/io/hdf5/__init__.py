"""A writer of the small part of HDF5 that a NetCDF-4 file of numbers needs."""
