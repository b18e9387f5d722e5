"""The sun, radiative transfer and photolysis rates."""
