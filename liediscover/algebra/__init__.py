"""From a library to exact, named generators."""
