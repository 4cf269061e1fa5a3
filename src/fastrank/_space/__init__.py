"""What the user declares, and its encoding in unit coordinates."""
