# @package policy
kind: choosing # it first chooses the constant in the phase gradient
offsets: 8 # among this many
channels: 48
dilations: [1, 2, 1, 3, 1]
