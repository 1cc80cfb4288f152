"""Every guess about the user's data. A guess may warn, and do nothing else."""
