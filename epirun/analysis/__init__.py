"""What can be said of a model without looking at an ensemble."""
