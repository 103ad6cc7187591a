format: 1
seed: 0
data:
  source: null
  field: null
  t: null
  x: null
  y: null
  z: null
  dt: null
  dx: null
  dy: null
  dz: null
  t0: null
  x0: null
  y0: null
  z0: null
  sheet: null
  axes: null
  names: null
  target: null
  vectors: null
  rows: 500000
  symmetries: null
  validation: null
  test: null
surrogate:
  kind: auto
  checkpoint: null
  inputs: null
  time_order: null
  hidden:
  - 16
  - 16
  activation: silu
  products: 4
  points: 4000
  optimizer: lm
  steps: 80
  learning_rate: 0.003
classifier:
  hidden:
  - 200
  - 200
  - 200
  products: true
  epochs: 8
  batch_size: 512
  learning_rate: 0.003
  weight_decay: 0.1
criterion:
  form: whitened
  gamma_min: null
  gamma_max: null
  kappa_max: 100000.0
search:
  library: linear
  iterations: 1
  episodes: 4
  horizon: null
  operators:
  - add
  - sub
  - mul
  - div
  - square
  - cube
  - pow
  - sqrt
  - exp
  - log
  - sin
  - cos
  constants: true
  max_tokens: 6
  points: null
  policy: learned
  width: 32
  reward: dense
  alpha: 0.01
  complexity_decay: 0.2
  eta: null
  elite_share: 0.05
  replay: 4
  exploration: 0.2
  redraws: 3
  learning_rate: 0.01
  critic_weight: 1.0
  entropy_weight: 0.01
  gradient_clip: 1.0
algebra:
  completion: true
  degree: 3
  seconds: null
fno:
  history: 20
  horizon: 20
  width: 32
  modes: 16
  layers: 3
  position: true
  steps: 6000
  epoch_steps: 1000
  batch_size: 16
  learning_rate: 0.003
  p_orig: 0.1
  copies: 16
  strength: 1.0
  approximate: false
  discrete: false
trainer:
  accelerator: cpu
wandb:
  mode: null
  project: liediscover
