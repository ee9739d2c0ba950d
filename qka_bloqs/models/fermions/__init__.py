"""Free fermions with linear baths, whose covariance matrix obeys a closed equation."""
