"""Ways to draw a point from a region."""
