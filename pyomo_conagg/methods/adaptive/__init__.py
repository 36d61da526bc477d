"""The default method: aggregation with memory, in the form that the plan calls for."""
