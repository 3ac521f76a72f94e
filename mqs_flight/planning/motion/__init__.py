"""From a route to timed polynomials that a drone can hold."""
