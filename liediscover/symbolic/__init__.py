"""Takes vector fields and equations on jet space.
Returns their prolongations, brackets, defects, flows and Taylor series."""
