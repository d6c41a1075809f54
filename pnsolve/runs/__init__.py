"""What a run was asked for and where it stands: the data that measurements and files read."""
