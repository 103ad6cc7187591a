# wandb sweep conf/sweeps/surrogate.yaml. Set data.source and the inputs to your own.
method: random
metric:
  name: val/error
  goal: minimize
parameters:
  data.source:
    value: curve_shortening
  surrogate.inputs:
    value: [u_x, u_xx]
  surrogate.time_order:
    value: 1
  surrogate.hidden:
    values: [[12, 12], [16, 16], [24, 24], [12, 12, 12]]
  surrogate.activation:
    values: [silu, tanh, sigmoid]
  surrogate.products:
    values: [0, 2, 4]
command:
  - liediscover
  - surrogate
  - fit
  - --config
  - ${args_json} # as flags, null and 3.0 for a whole number would be refused
