"""What can be explored, and the sliders that choose a flow from it."""
