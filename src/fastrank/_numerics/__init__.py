"""Small dense algebra, the vector loops, and BLAS threads."""
