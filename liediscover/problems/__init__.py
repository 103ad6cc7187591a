"""Built-in equations and their simulator. Discovery never imports this package."""
