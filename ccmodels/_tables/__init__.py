"""Two-by-two, stratified and paired tables."""
