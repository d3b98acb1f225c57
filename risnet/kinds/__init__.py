"""One folder for each kind of surface. `risnet.surface.kind` says what each must offer."""
