"""Takes text, or sympy expressions.
Returns the other: parsed against an allow-list, or set for the terminal and LaTeX."""
