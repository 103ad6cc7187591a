"""Trajectories, their readers and their derivatives."""
