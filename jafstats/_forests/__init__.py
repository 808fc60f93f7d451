"""The forests: from an encoded trial to a model of every arm's outcome."""
