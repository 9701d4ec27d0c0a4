"""All the extrema or roots along a batch of lines."""
