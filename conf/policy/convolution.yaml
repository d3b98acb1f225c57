# A convolution along the cells that corrects the phase gradient.
kind: convolution
channels: 64
dilations: [1, 2, 3, 4, 1, 2] # one residual block each
