"""Reports and notebooks, written from papers."""
