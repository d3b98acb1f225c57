"""MIMO channels through a panel, from antenna arrays or from lists of paths.

docs/links.md is the guide.
"""

from risnet.channels.antennas import Antennas, Paths
from risnet.channels.channel import Channel

__all__ = ["Antennas", "Channel", "Paths"]
