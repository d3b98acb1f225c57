# @package policy
defaults:
  - printed_plate_convolution
