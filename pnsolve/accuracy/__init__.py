"""How wrong a number may be, and the meshes on which it is less so."""
