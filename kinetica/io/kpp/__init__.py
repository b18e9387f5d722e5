"""The reader of models written for KPP, the Kinetic PreProcessor."""
