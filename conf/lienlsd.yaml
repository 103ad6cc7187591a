# LieNLSD: a fixed library of all monomials up to degree 2, with no search and no completion.
format: 1
search:
  library: quadratic
  iterations: 0
algebra:
  completion: false
