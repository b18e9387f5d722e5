"""What happens inside a cell: air, light, phases and chemistry."""
