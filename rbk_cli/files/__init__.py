"""Reading and writing matrices, graphs, vectors and settings."""
