"""One folder for each kind of surface. `risnet.description.kind` says what each must offer."""
