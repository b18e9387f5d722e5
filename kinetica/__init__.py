"""Fast, differentiable chemical kinetics for the atmosphere, clouds and snow."""
