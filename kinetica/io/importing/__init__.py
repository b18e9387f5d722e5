"""The parts that the readers of other tools' mechanisms have in common."""
