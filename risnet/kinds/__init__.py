"""One folder for each kind of surface. `risnet.models.kind` says what each must offer."""
