"""The cumulative hazard and the absolute risk."""
