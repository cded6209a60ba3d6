"""Quick simulations of sampled futures, for tuning `threshold`, for `lookahead`, and for training agents."""
