# Every setting, with its default. docs/configuration.md says how to override them.
format: 1
seed: 0

data: # null: guessed from the file
  source: null # a file, a folder, a typed equation, a built-in name or a list of files; INPUT sets it
  field: null # key of the field, or several with commas; KEY[0] is one component
  input: null # key of a measured input, which drives the system and obeys no law, or several with commas
  t: null # key or file of each coordinate
  x: null
  y: null
  z: null
  dt: null # or its step; dx also serves y and z where they have nothing else
  dx: null
  dy: null
  dz: null
  t0: null # where a coordinate with a step starts; null: at zero
  x0: null
  y0: null
  z0: null
  sheet: null # the one sheet of an Excel workbook to read
  runs: null # the text above the runs to read, or all; null: the commonest kind
  dates: null # dmy, mdy or ymd: the order of day, month and year, where the dates leave it open
  axes: null # order of the field's axes, such as xt or ntxyc (n: trajectory, c: component)
  names: null # what to call the fields, such as [h, q]; null: u, v, w
  # These make the input a labelled table. `field` then lists its input columns; null: all numeric ones.
  target: null # the column to predict
  vectors: null # how many of a row's vectors to use; 0: every column is a variable of its own; null: all, or 20 of a jet
  rows: 500000 # the most that are read
  # The rest concerns fno fit.
  symmetries: null # folder of the discovery run whose generators augment the data; null: no augmentation
  validation: null # a file of validation trajectories; null: a part of the source
  test: null # a file of test trajectories; null: a part of the source

surrogate:
  kind: auto # auto, neural or sparse
  terms: null # further terms that the fitted equation may hold, such as "sign(u_t), u*exp(-v)"
  # The rest concerns the network.
  checkpoint: null # of a network from `surrogate fit`, to use in place of training one
  inputs: null # such as [u, u_x, u_xx]; null: chosen from the data
  time_order: null # 1 or 2; null: chosen from the data
  hidden: [16, 16] # widths of the hidden layers
  activation: silu # silu, sigmoid or tanh
  products: 4 # product units for each field; 0 also removes the linear skip path
  points: 4000 # jets drawn from the data, 1000 or more, of which a quarter is held out
  optimizer: lm # lm (Levenberg–Marquardt) or adam
  steps: 80 # most optimiser steps
  learning_rate: 0.003 # adam only

classifier: # the MLP of a labelled table, for regression too
  hidden: [200, 200, 200]
  products: true # also give it the sum of a row's vectors, and the products of its components; false is the paper's
  epochs: 8
  batch_size: 512
  learning_rate: 0.003 # at its peak
  weight_decay: 0.1

criterion:
  form: whitened # whitened, or paper for the plain singular values of C
  gamma_min: null # bounds on the threshold; null: from the surrogate's error
  gamma_max: null
  kappa_max: 1.0e+5 # a library with a larger condition number is rejected

search:
  library: linear # where an episode starts: linear, or quadratic for LieNLSD's library
  iterations: null # null: up to 10, and without completion 10 more for each space dimension; 0 keeps the starting library
  episodes: 192 # in each iteration
  horizon: null # terms proposed in an episode; null: 10 in one space dimension, else 20
  operators: [add, sub, mul, div, square, cube, pow, sqrt, exp, log, sin, cos]
  constants: true # offer 1 and the fitted constant c
  max_tokens: 6 # in one tree
  points: null # jets at which a library is judged; null: three rows for each column of the largest library
  policy: learned # learned, or uniform for sampling under the same masks
  width: 32 # of the LSTMs
  reward: dense # dense also pays for coming nearer to generators that are known to be missing; paper pays only for whole ones
  alpha: 0.01 # simplicity bonus: alpha × exp(−complexity_decay × tokens)
  complexity_decay: 0.2
  eta: null # discount for each step without progress; null: halfway between its bound and 1
  elite_share: 0.05
  replay: 4 # best episodes so far that join every batch; 0 is the paper's loss
  exploration: 0.2 # share of each token's probability that stays with the prior; 0 is the paper's policy
  redraws: 3 # times that a tree with no new term is drawn again; 0 is the paper's policy
  learning_rate: 0.01
  critic_weight: 1.0
  entropy_weight: 0.01
  gradient_clip: 1.0

algebra:
  completion: true # extend the searched library by products, rates and brackets
  degree: 3 # of the monomials that completion multiplies by
  seconds: null # of CPU time for maps, conservation laws and reductions, and again for solutions and cases; null: 2 (10 beyond 1D) and 12; 0: none

fno:
  history: 20 # time steps that the network sees
  horizon: 20 # time steps that it predicts at once
  width: 32 # channels
  modes: 16 # Fourier modes kept along each axis
  layers: 3
  position: true # give the network each point's place on the grid
  steps: 6000 # of the optimiser
  epoch_steps: 1000 # steps between validations and checkpoints
  batch_size: 16
  learning_rate: 0.003 # at its peak
  p_orig: 0.1 # probability that a sample is not transformed
  copies: 16 # transformed copies of each trajectory, drawn anew every epoch
  strength: 1.0 # how far one flow may change a field's mean or spread, as a share of its spread
  approximate: false # also augment by the approximate generators of the run
  discrete: false # also by its discrete symmetries that leave time alone

trainer:
  accelerator: cpu # or gpu; the fit commands also take every other argument of Lightning's Trainer

wandb:
  mode: null # online, offline or disabled; null: WANDB_MODE, or else off for discover and on for fit and seeds
  project: liediscover
