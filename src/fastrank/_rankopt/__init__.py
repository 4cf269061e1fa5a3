"""The paper's methods, RankOpt and AdaRankOpt."""
