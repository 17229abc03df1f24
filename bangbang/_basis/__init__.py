"""From a problem to its moment conditions: the integral of G(t) u(t) equals d, with orthonormal G."""
