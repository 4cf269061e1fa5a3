"""The parts of `RankSearchCV`."""
