"""The widgets, what they do, and the files that the page offers."""
