accelerator: ${accelerator}
devices: 1 # processes on each node; above 1 they train with DDP
num_nodes: 1
precision: 32 # of the physics: 32 is complex64, 64 is complex128
max_steps: 750
batch_size: 24 # angle pairs per step, over all processes
other_cells: [] # further sizes that take turns with the surface's own, for a policy to use with --cells
optimizer: muon # Muon for the hidden matrices and AdamW for the rest; or adamw for all
learning_rate: 0.01 # the peak: a linear rise over 5 % of the steps, then a linear fall
weight_decay: 0.01
gradient_clip: 1.0
hardening: [0.0, 0.4] # over this part of the run, few-state cells go from mixtures to states
log_every: 10
checkpoint_every: 100
validate_every: 150
validation_grid: [4, 10] # incidences by targets
report_pairs: 100 # unseen angle pairs in the final report
