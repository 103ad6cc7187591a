"""Takes an `Equation`.
Returns how many point symmetries it has, and those that exact linear algebra finds among terms seeded by the law."""
