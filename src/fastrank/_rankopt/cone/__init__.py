"""The kernel that decides whether a candidate lies in a cone."""
