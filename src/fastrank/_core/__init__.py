"""Ask and tell, the history, the result, and how they are stored."""
