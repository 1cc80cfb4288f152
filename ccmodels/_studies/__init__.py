"""Drawing controls, measurement error, confounding and planning."""
