"""Tables of measurements: CSV, Excel, NetCDF, ICARTT and data in memory."""
