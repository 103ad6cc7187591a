"""Takes the text of an equation.
Returns its sides as formulas, and which names are variables, fields, constants and functions."""
