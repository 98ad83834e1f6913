"""Numbers: ball arithmetic, roots, quadrature and inversion. Nothing here knows about queues."""
