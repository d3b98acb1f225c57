# @package _global_
# risnet train --multirun experiment=optuna. It needs the optuna extra.
# A run's value is the mean efficiency in its report.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  sweeper:
    direction: maximize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
    params:
      trainer.learning_rate: tag(log, interval(0.002, 0.03))
      trainer.weight_decay: interval(0.0, 0.1)
