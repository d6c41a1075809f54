"""From results to the data that the browser draws."""
