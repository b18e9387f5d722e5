"""The reader of CMAQ's mechanism definitions, the files called mech.def."""
