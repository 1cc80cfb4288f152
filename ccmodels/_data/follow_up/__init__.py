"""Times, dates, periods of follow-up and counts of events."""
