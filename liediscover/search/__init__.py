"""The reinforcement-learning search for a library of terms."""
