"""The evaluation loop, with its workers, progress bar and journal."""
