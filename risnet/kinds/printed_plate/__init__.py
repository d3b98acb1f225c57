"""The printed plate: patches and lumped loads on a finite, lossy, grounded substrate."""
