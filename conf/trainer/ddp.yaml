# Lightning's DDP. The processes split batch_size between them.
defaults:
  - default
  - _self_

devices: 2
