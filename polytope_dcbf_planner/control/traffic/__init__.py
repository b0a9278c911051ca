"""Among things that move: a look several seconds ahead that chooses to pass, wait, follow or move aside."""
