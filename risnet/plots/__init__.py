"""Pictures of designs, drawn without a display or global Matplotlib state."""
