"""The default method, AutoRankOpt."""
