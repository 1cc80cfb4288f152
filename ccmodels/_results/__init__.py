"""Results of fitted models: inference, summaries, derived measures and resampling."""
