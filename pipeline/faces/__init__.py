"""One face in one picture: finding it, aligning it, and judging its quality and pose."""
