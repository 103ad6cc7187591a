"""Independent seeds on several devices, and their summary."""
