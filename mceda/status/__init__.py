"""A run's status from outside its coordinator: where to get it, and how it reads in a terminal."""
