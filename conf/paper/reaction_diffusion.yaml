# The paper's settings for 2D reaction-diffusion. docs/configuration.md says which of them the paper leaves open.
format: 1
surrogate:
  kind: neural
  inputs: [u, u_x, u_y, u_xx, u_xy, u_yy, v, v_x, v_y, v_xx, v_xy, v_yy]
  time_order: 1
  hidden: [200, 200, 200]
  activation: sigmoid
  products: 0
  optimizer: adam
  steps: 4000
search:
  horizon: 21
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
