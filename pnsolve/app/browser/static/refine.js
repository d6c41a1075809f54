// The choice of a reading to refine toward.
