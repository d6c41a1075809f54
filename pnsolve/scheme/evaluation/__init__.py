"""From the fluxes of the terms to the residual and the Jacobian."""
