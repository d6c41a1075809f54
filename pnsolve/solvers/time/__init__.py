"""From one time to the next: the time schemes and the stepping loop."""
