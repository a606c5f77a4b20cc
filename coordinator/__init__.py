"""Membership, topology, the budget, termination, the run folder and the status page."""
