"""All numba code. Kernels only compute: their callers check shapes and types."""
