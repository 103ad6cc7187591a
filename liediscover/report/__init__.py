"""Takes a `Result`.
Returns the terminal's text, the figures, the HTML page and the LaTeX."""
