accelerator: ${accelerator}
precision: 32 # of the physics: 32 is complex64, 64 is complex128
max_steps: 2500
batch_size: 24 # angle pairs per step
learning_rate: 4.0e-3 # AdamW's peak: a linear rise over 5 % of the steps, then a linear fall
weight_decay: 0.01
gradient_clip: 1.0
hardening: [0.3, 0.7] # over this part of the run, few-state cells go from mixtures to states
log_every: 10
checkpoint_every: 100
validate_every: 250
validation_grid: [4, 10] # incidences by targets
report_pairs: 100 # unseen angle pairs in the final report
