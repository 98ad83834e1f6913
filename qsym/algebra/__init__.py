"""Exact algebra on SymPy trees and flint polynomials. Nothing here knows about queues."""
