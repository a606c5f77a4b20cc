"""A distributed optimiser for black-box functions."""
