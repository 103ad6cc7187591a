"""Jet space, prolongation, generators and equations, in sympy."""
