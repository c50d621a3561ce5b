"""One package a product: its request and result types, its solver and its kernels."""
