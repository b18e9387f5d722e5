"""Present mechanisms and results to people: as text, LaTeX, figures and web pages."""
