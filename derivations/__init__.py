"""The bundled papers, one module each. They use the public API alone."""
