"""What a browser is given, with or without a kernel behind it: scripts, styles and HTML."""
