# @package policy
kind: choosing # it first chooses the constant in the phase gradient
offsets: 8 # among this many
