"""From frames to checked arrays, and the plain form in which objects are saved."""
