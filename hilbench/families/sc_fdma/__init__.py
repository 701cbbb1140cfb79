"""SC-FDMA: blocks that are spread by a DFT, for low peaks."""
