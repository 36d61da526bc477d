"""What a modeller sees: the log, the report, explanations, comparisons and plots."""
