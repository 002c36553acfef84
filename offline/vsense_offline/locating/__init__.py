"""What a model file needs to locate hits: the responses to each place, from a model or a test."""
