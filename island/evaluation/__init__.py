"""Calling the objective: in this process or in workers. What a worker imports needs only NumPy."""
