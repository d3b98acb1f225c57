"""The physics of a panel on the feedback graph: ports, bands and far-field bases."""
