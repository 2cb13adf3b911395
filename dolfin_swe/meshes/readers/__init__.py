"""One reader for each kind of mesh file. Each gives a `RawMesh`, or raises `Unreadable`.

The read worker loads this folder alone, without MPI and DOLFINx. So its modules import one another
relatively, and nothing else of the package.
"""
