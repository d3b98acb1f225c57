"""A panel in a Sionna RT scene. It needs the `sionna` extra, and docs/links.md is the guide."""

from risnet.sionna.coverage import Coverage
from risnet.sionna.site import Site

__all__ = ["Coverage", "Site"]
