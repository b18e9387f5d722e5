"""What the readers of other tools' mechanisms share."""
