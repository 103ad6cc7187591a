# wandb sweep conf/sweeps/search.yaml. Set data.source to your own file; `dimension` needs no known algebra.
method: bayes
metric:
  name: dimension
  goal: maximize
parameters:
  data.source:
    value: forced_transport
  algebra.completion:
    value: false
  search.learning_rate:
    distribution: log_uniform_values
    min: 0.001
    max: 0.03
  search.elite_share:
    distribution: uniform
    min: 0.02
    max: 0.2
  search.exploration:
    distribution: uniform
    min: 0.0
    max: 0.5
  search.width:
    values: [16, 32, 64]
  search.horizon:
    values: [null, 6, 14]
command:
  - liediscover
  - search
  - fit
  - --config
  - ${args_json} # as flags, null and 3.0 for a whole number would be refused
