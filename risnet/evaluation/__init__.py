"""What a design achieves: its response, metrics, pattern and robustness."""
