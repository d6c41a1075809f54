"""What flows, where, and under which conditions. No discretisation."""
