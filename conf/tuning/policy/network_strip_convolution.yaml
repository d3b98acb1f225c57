# @package policy
defaults:
  - printed_strip_convolution
