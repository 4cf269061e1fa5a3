"""The ranking structures, and the choice of their degree."""
