# Band-limited X_j with no cells, as in the paper. Its designs do not survive the finer model.
kind: harmonic
highest_order: 12
channels: 64
layers: 3
lossless: true
