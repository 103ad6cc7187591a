# The paper's settings for the heat equation. docs/configuration.md says which of them the paper leaves open.
format: 1
surrogate:
  kind: neural
  inputs: [u, u_x, u_xx]
  time_order: 1
  hidden: [200, 200, 200]
  activation: sigmoid
  products: 0
  optimizer: adam
  steps: 4000
search:
  horizon: 6
  operators: [mul, square, cube]
  constants: false
  iterations: 50
  reward: paper
  episodes: 100
  points: 100
  width: 128
  learning_rate: 0.001
  entropy_weight: 0.001
  replay: 0
  exploration: 0
  redraws: 0
algebra:
  completion: false
