"""Building, reading and checking meshes of triangles and tetrahedra."""
