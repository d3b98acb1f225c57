# @package policy
kind: choosing # it first chooses the constant in the gradient's phase
offsets: 8 # among this many
