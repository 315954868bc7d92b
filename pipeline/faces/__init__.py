"""One face in one picture: finding it, aligning it, and measuring its quality and pose."""
