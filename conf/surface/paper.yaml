# The paper's own model of its RIS: 25 harmonics and the diagonal self-coupling.
defaults:
  - strip
  - _self_

modes: 25
self_coupling: diagonal
