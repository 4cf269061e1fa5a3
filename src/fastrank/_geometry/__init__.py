"""Convex bodies, and uniform draws from them."""
