"""Far fields of a flat panel: their prolate basis, and the mirror of physical optics."""
