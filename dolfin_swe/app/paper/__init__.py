"""The experiments of Anton, Cohen, Larsson and Wang, and their like in 2D and 3D."""
