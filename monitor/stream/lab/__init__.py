"""What lab values say about a model: its accuracy, drift, correction and adaptation."""
