"""The printed strip: metal and lumped loads on a finite, lossy, grounded substrate."""
