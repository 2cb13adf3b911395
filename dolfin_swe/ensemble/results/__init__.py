"""What the studies return: plain data, which can be pickled and holds no communicator."""
