"""What all else rests on: errors, blocks, ranks, memory, safe files, and compiled kernels."""
