"""A result for people: terminal text, figures, the HTML page and LaTeX."""
