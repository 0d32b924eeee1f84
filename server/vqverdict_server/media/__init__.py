"""From files to pairs of pictures that can be compared."""
