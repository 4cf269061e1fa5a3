"""The parts of `RankSampler`."""
