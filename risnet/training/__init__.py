"""Training a policy with Lightning, and what a run shows and stores."""
